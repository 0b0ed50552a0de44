"""The `openspiel-bandit` command.

- `main` finds the subcommand, and `arguments` reads flag files.
- Each subcommand is a module with `define` and `run`: `info`, `train`, `exploitability`, `show`,
  `match`, `play`, `compare`, `regret` and `tune`.
- `train` keeps its files in a `run_folder`, and `resuming` reads them again.
- They share the flags in `options` and `grid`, and the printed scores in `scoring/`.
"""
