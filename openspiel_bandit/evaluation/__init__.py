"""How good a policy or a player is.

- `exact` has NashConv and its relatives, which `engines` computes. `gaps` scores correlated play.
- `public_trees/` scores poker and games like it, which are too large for those engines.
- `networks` makes a policy of a user's network, on whichever of those forms the game has.
- `players/` turns a policy, a bot, an agent, a file or a name into someone who can take a seat.
- `matches` plays them against each other, and `head_to_head` is the public way to do so.
- `inspection/` shows what a policy does, and where it loses.
"""
