"""Exact scores of games in which chance deals each player a *hand*, and every later move is public.

Those moves form the *public tree*. The later moves of chance are the *board*, and a *round* is all
the play on one board. One walk of that tree finds both best responses, with a vector over the hands
at each node (Johanson, Waugh, Bowling and Zinkevich, IJCAI 2011). It stores nothing for an infoset.

- `tree` says what a public tree is, and `betting` stores the nodes of a round.
- `cards` makes the tree of `universal_poker`, whose hands it ranks with `ranking`.
- `asking` makes that of any other game. After a quick `survey`, `probing` goes through its moves,
  with the help of `deals` and `ends`.
- `choice` picks one of those two, and knows which kind of score is quick.
- `walk` scores a policy, with `readers`, `tensors` and `kernels`. `interval` walks some boards.
"""
