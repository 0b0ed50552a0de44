"""The one check that something read from a state depends only on what the player may know."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
import pyspiel

from openspiel_bandit.core.errors import GameError, shortened
from openspiel_bandit.core.progress import working
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.tensors import TensorReader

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


def refuse_leaking_tensors(
    form: Form, reader: TensorReader, kind: str, players: Iterable[int], way_out: str
) -> None:
    """Refuses tensors that differ between states which their player cannot tell apart."""
    rules = form.rules
    for player in players if rules.hides_information else ():

        def read(state: pyspiel.State, player: int = player) -> int:
            reader.fill(state, player)
            return hash((reader.tensor + np.float32(0)).tobytes())

        verdict = check_infosets(form, player, read)
        if verdict.states:
            raise GameError(
                f"The {kind} tensors of {rules} show hidden information. Player {player} cannot "
                f"tell apart the states {verdict.moves()}, but their tensors differ, so a network "
                f"would cheat. {way_out}"
            )
        if verdict.is_sample and rules.origin.has_python:
            checked = f"The tensors of {rules} were checked for hidden information"
            rules.warn_once("tensors", f"{checked} only on a sample of its histories.")


def _padded(states: Iterable[Answer]) -> Iterator[Answer]:
    """Repeats the states of a tiny game, so that a rare random answer shows."""
    rest = iter(states)
    head = list(itertools.islice(rest, _MIN_ASKED))
    return itertools.chain(itertools.islice(itertools.cycle(head), _MIN_ASKED), rest)
