"""From an OpenSpiel game to a treeplex for each player.

- `sources/` loads a game from a string or a file. `gambit/` reads Gambit's files for it.
- `rules` is the game as we play it: in turns, and checked. `labels` says what a player sees there,
  and `tensors` and `time_steps` say it for networks and RL agents.
- `episodes` plays an episode, and `replay` follows one that someone else plays.
- `random_play` gives samples. From them, `estimates` learns a game's size and `stakes` its returns.
  `contract` and `python_states` check a game that a user wrote.
- A *form* is how a game is stored: as a tree of all histories (`trees/`), as a graph of its
  distinct states (`graphs/`), or not at all, which we call on demand. `forms/` has what the three
  share, and `choice` picks one.
- `identity/` tells games apart, and names them in files.
"""
