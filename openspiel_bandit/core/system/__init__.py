"""Child processes, folders that a command holds, and users' modules."""
