"""The one check that something read from a state depends only on what the player may know."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import pyspiel

from openspiel_bandit.core.errors import shortened
from openspiel_bandit.core.progress import working
from openspiel_bandit.games.forms.form import Form

Answer = TypeVar("Answer")

_MIN_ASKED = 200
_REPEATS = 30


class Verdict(NamedTuple):
    """What the check found.

    Attributes:
        states: Two states of one infoset that got different answers, or none.
        is_random: Whether one of those gets different answers when it is asked again.
        is_sample: Whether only some of the histories were tried.
    """

    states: tuple[pyspiel.State, ...] = ()
    is_random: bool = False
    is_sample: bool = False

    def moves(self) -> str:
        """Returns words for the moves that lead to the states."""
        histories = dict.fromkeys(shortened(state.history(), 100) for state in self.states)
        return f"after the moves {' and '.join(histories)}"


def check_infosets(
    form: Form,
    player: int,
    ask: Callable[[pyspiel.State], Answer],
    agree: Callable[[pyspiel.State, Answer, Answer], bool] = lambda state, a, b: a == b,
) -> Verdict:
    """Asks about states that a player cannot tell apart. `ask` must not change them."""
    states, is_sample = form.look_alikes(player)
    firsts: dict[int, tuple[pyspiel.State, Answer]] = {}
    with form.rules.playing(), working(f"Checking player {player}'s infosets"):
        for infoset, state in _padded(states):
            first = firsts.setdefault(infoset, (state, answer := ask(state)))
            if first[1] is not answer and not agree(state, first[1], answer):
                pairs = [first, (state, answer)] * _REPEATS
                is_random = not all(agree(one, said, ask(one)) for one, said in pairs)
                return Verdict((first[0], state), is_random)
    return Verdict(is_sample=is_sample)


def _padded(states: Iterable[Answer]) -> Iterator[Answer]:
    """Repeats the states of a tiny game, so that a rare random answer shows."""
    rest = iter(states)
    head = list(itertools.islice(rest, _MIN_ASKED))
    return itertools.chain(itertools.islice(itertools.cycle(head), _MIN_ASKED), rest)
