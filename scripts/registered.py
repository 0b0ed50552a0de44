"""The games that the scripts go through."""

import open_spiel.python.games  # noqa: F401  (It registers the Python games.)
import pyspiel


def game_names() -> list[str]:
    """Returns the games that load with no parameters, and are not mean-field."""
    return sorted(
        kind.short_name
        for kind in pyspiel.registered_games()
        if kind.default_loadable and kind.dynamics != pyspiel.GameType.Dynamics.MEAN_FIELD
    )
