"""Running learners.

- `trainer` is the public `Trainer`. It holds a *session*, a run in progress: `base_session` has
  what every run has, and `sessions` the two ways to play its episodes.
- `compiled_loop` plays episodes on a compiled game, and `turns` says who explores when.
- `stops` spends a budget, and stops at marks on the way. `saving/` stores a run, and `regret`,
  `sampled_mean` and `reservoir` sum it up.
- `solving` finds an equilibrium, `responder` bounds NashConv, and `defaults` picks their learners.
- `opponents/` has the seats that do not learn. `bots/` lets a learner play in OpenSpiel's own
  loops.
"""
