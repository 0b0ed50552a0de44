"""A learner in one seat of a game, and how each kind of learner gets its seats."""
