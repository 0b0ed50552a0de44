"""Exact scores of games in which chance deals each player a *hand*, and every later move is public.

Those moves form the *public tree*. The later moves of chance are the *board*, and a *round* is all
the play on one board. One walk of that tree finds both best responses, with a vector over the hands
at each node (Johanson, Waugh, Bowling and Zinkevich, IJCAI 2011). It stores nothing for an infoset.

- `tree` says what a public tree is, and `betting` stores the nodes of a round.
- `cards` makes the tree of `universal_poker`, whose hands it ranks with `ranking`.
- `asking` makes that of any other game, from its `deals` and its `ends`, after a quick `survey`.
- `choice` picks one of those two, and knows what is out of reach.
- `walk` scores a policy, with `readers` and `kernels`. `interval` walks only some of the boards.
"""
