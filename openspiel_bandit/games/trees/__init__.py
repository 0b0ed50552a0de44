"""A game's tree: its arrays, the walk that builds them, and the limits on that walk."""
