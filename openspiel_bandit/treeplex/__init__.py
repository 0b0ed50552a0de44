"""A player's strategy space, with no game attached.

An *infoset* is a situation in which a player must move. A *sequence* is an infoset with one of its
actions. A *treeplex* arranges them as a tree, in which each infoset hangs below the player's last
sequence. A strategy gives a number to each sequence.

- `treeplex` is that tree, with the conversions between the forms of a strategy.
- `index` stores infosets, and finds one by what the player sees.
- `shape` has sums over the tree, `entropy` its regularizer, and `triggers` its deviations.
"""
