"""What a joint policy is worth on a compiled game. Scores and the solver both ask here."""

from collections.abc import Sequence

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints, dot
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.treeplex.treeplex import maximize, sequence_form


def sequence_forms(compiled: Compiled, behaviorals: Sequence[Floats]) -> list[Floats]:
    """Returns the sequence forms of behavioural vectors that are known to be valid."""
    return list(map(sequence_form, compiled.treeplexes, behaviorals))


class SequenceFormEngine:
    """A joint policy's returns and best responses, from one gradient for each player."""

    def __init__(self, compiled: Compiled, behaviorals: list[Floats]) -> None:
        self._treeplexes = compiled.treeplexes
        strategies = sequence_forms(compiled, behaviorals)
        self._gradients = compiled.gradients(compiled.players, strategies)
        self._returns = np.array(list(map(dot, self._gradients, strategies)))

    def returns(self) -> Floats:
        """Returns what each player wins."""
        return self._returns

    def best_value(self, player: int) -> float:
        """Returns what a player's best response wins."""
        return maximize(self._treeplexes[player], self._gradients[player])[0]

    def best_sequences(self, player: int) -> Ints:
        """Returns that response's sequence at each infoset."""
        return maximize(self._treeplexes[player], self._gradients[player])[1]
