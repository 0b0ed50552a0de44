"""A run on the disk: its checkpoint, its snapshots, and going on with other settings."""
