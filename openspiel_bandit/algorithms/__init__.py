"""The learners. Each file here is one paper's, works on a treeplex, and knows nothing of OpenSpiel.

- From one number an episode: `bandit_omd` with `bandit_omd_local`, and `ahr`.
- From the player's own moves and its return: `local_omd`, `mccfr`, `implicit_exploration` (IXOMD
  and the balanced learners) and `efce_omd`.
- From the loss of every sequence: `dilated_omd` and `cfr`.

`base/` is what they all derive from. `seats/` puts a learner in a *seat*, one player's place in a
game. `equilibrium` races two solvers to a target. Three learners read the game, and have packages
of their own: `sharing/` is SharedOMD, `neural/` is NeuralOMD, and `exploiting/` is Exploiter.
"""
