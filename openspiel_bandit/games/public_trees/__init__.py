"""Games in which chance deals each player a *hand*, and every later move is public.

Those moves form the *public tree*. The later moves of chance are the *board*. A `Board` holds the
betting that follows one of them, and can *settle* its terminals: turn reach into value.

- `tree` says what a public tree is, `betting` stores a board's nodes, and `kernels` settles them.
- `cards` makes the tree of `universal_poker`, whose hands it ranks with `ranking`.
- `asking` makes that of any other game. After a quick `survey`, `probing` goes through its moves,
  with the help of `deals` and `ends`.
- `finding` picks one of those two.
- `compiler` decides whether to make it a form to learn on. `flattening` then lists its boards,
  `compiled` lays out the treeplexes, and `dealing` has the kernels of episodes and gradients.
"""
