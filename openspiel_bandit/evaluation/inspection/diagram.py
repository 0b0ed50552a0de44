"""A picture of a small treeplex."""

from __future__ import annotations

import itertools
import statistics
from typing import TYPE_CHECKING

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import GameTooLargeError, check_player, shortened
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.output.drawing import COLORS, literal, new_figure
from openspiel_bandit.core.output.text import printable
from openspiel_bandit.games.choice import exact_form
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.treeplex import Treeplex

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_SEQUENCES = 100
_BOX = {"boxstyle": "round", "facecolor": "#dcebf5", "edgecolor": COLORS[0]}
_DOT = {"boxstyle": "circle", "facecolor": "white", "edgecolor": "black"}


def draw_treeplex(game: GameLike, player: int) -> Figure:
    """Draws one player's treeplex. Boxes are its infosets, and numbered circles its sequences.

    Args:
        game: A small game: a string, a Gambit file, a pyspiel.Game or a compiled game.
        player: The player's number.

    Returns:
        A Matplotlib figure. Write it to a file with its `savefig`.

    Raises:
        GameTooLargeError: The player has more than 100 sequences, which would not be legible.
        InputError: There is no such player.

    Examples:
        >>> len(draw_treeplex("kuhn_poker", 0).axes)
        1
    """

    compiled = exact_form(open_game(game))
    treeplex = compiled.treeplexes[check_player(player, compiled.rules.num_players)]
    if treeplex.num_sequences > _MAX_SEQUENCES:
        raise GameTooLargeError(
            f"Player {player} of {compiled.rules} has {treeplex.num_sequences:,} sequences, and a "
            f"picture has room for {_MAX_SEQUENCES}. Browse them with show_policy."
        )
    across = _places(treeplex)
    figure = new_figure(figsize=(1 + 0.85 * (across.max() + 1), 0.8 + 1.6 * treeplex.depth))
    panel = figure.add_axes((0.02, 0.04, 0.96, 0.92))
    style: Json = {"ha": "center", "va": "center"}
    panel.text(across[0], 0, "0", bbox=_DOT, **style)
    described = compiled.described(
        player, compiled.infosets[player], np.arange(treeplex.num_infosets)
    )
    for infoset, (label, names) in enumerate(described):
        sequences = range(*treeplex.starts[infoset : infoset + 2])
        x = across[sequences].mean()
        y = -1 - 2 * treeplex.depths[infoset]
        panel.plot([across[treeplex.parents[infoset]], x], [y + 1, y], ":", color="grey")
        panel.text(x, y, literal(shortened(repr(label), 30)), bbox=_BOX, **style)
        for sequence, name in zip(sequences, names, strict=True):
            panel.plot([x, across[sequence]], [y, y - 1], color="black", linewidth=1)
            panel.text(across[sequence], y - 1, str(sequence), bbox=_DOT, **style)
            blank = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            panel.text(
                (x + across[sequence]) / 2,
                y - 0.5,
                literal(printable(name)),
                bbox=blank,
                fontsize=9,
                **style,
            )
    panel.set_axis_off()
    return figure


def _places(treeplex: Treeplex) -> Floats:
    """Returns [sequences] horizontal places: leaves side by side, and the rest above their own."""
    places = np.zeros(treeplex.num_sequences)
    leaves = itertools.count()

    def place(sequence: int) -> float:
        below = shape.sequences_of(treeplex, np.flatnonzero(treeplex.parents == sequence))
        places[sequence] = statistics.fmean(map(place, below)) if len(below) else next(leaves)
        return float(places[sequence])

    place(0)
    return places
