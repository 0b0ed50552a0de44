"""Where a game comes from: its string or its file, and whether that says all there is to it."""
