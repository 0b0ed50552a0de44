"""Policies: ours as OpenSpiel's, anyone's as ours, and their files.

A *policy* gives the probabilities of the legal actions wherever a player must move.

- `policy` has the public `Policy`, which holds a `SeatPolicy` (`seat_policy`) for each player.
- `table` is the usual kind of those. `foreign` wraps one that other code made, and `rows` checks
  its answers. `agents` and `networks` ask RL agents and users' networks.
- `strings` and `evaluator` hand a policy to OpenSpiel's own tools.
- `device` is a mixture of joint policies, for correlated equilibria.
- `files` saves and loads, through `json_files`, `csv_files`, `action_names` and `stored`.
"""
