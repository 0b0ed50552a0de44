"""Scores on a public tree.

One walk of the tree finds both best responses, with a vector over the hands at each node (Johanson,
Waugh, Bowling and Zinkevich, IJCAI 2011). It stores nothing for an infoset. `walk` does that, with
`readers`, `tensors` and `kernels`. `interval` walks only some boards.
"""
