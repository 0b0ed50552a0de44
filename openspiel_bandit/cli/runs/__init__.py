"""The parts of `train`: a run's settings, folder, curve and scores, and going on with it."""
