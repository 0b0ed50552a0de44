"""Games whose tree is too large, but whose states merge. docs/large_games.md has the method."""
