"""What every other package needs. Nothing here knows of games.

- `errors` has the errors that a user can cause, and the checks of arguments.
- `jit` compiles a *kernel*, a function that Numba turns into machine code. `kernel_cache` keeps
  that code on the disk.
- `arrays`, `rng`, `caches`, `files`, `progress` and `threads` are small tools.
- `source` and `signatures` read a user's code, so that a change in it is noticed.
- `facade` and `former_modules` keep released classes working while their insides change.
- `output/` writes what people read, and `system/` deals with processes and folders.
"""

VERSION = "0.2.0"
