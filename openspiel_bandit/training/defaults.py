"""The learners for a caller who names none."""

from typing import NamedTuple

from openspiel_bandit.algorithm_base.algorithm import Algorithm
from openspiel_bandit.algorithms.local_omd import LocalOMD
from openspiel_bandit.core.errors import GameError
from openspiel_bandit.forms.form import MAX_MEMORY, Form
from openspiel_bandit.games.estimates import repeated_share
from openspiel_bandit.neural.algorithm import NeuralOMD
from openspiel_bandit.neural.inputs import checked_survey, choose_tensors
from openspiel_bandit.neural.learner import least_memory
from openspiel_bandit.sharing.algorithm import SharedOMD

_REPEATS_FOR_A_TABLE = 0.8


class Responder(NamedTuple):
    """A learner of best responses. One that `is_greedy` is scored by its most likely actions."""

    algorithm: Algorithm
    is_greedy: bool = False


def choose_learner(form: Form, max_memory: int = MAX_MEMORY) -> tuple[Algorithm, str]:
    """Returns the algorithm for a game, and the reason for it."""
    if form.is_exact:
        return LocalOMD(), "the game is compiled"
    if not _has_fit_tensors(form):
        return SharedOMD(), "the game has no tensor that a network can use"
    if not _network_fits(form, max_memory):
        return SharedOMD(), "a network would not fit in the memory allowed"
    share = repeated_share(form.rules, choose_tensors(form.rules, None))
    repeats = f"{share:.0%} of the observations in a sample of play had been seen before"
    if share >= _REPEATS_FOR_A_TABLE:
        return SharedOMD(), f"{repeats}, so a table can learn them"
    return NeuralOMD(), f"only {repeats}, too few for a table"


def responders_for(form: Form, max_memory: int = MAX_MEMORY) -> list[Responder]:
    """Returns the learners that are worth trying against a fixed policy: a table, and a network."""
    responders = [Responder(LocalOMD() if form.is_exact else SharedOMD())]
    if _has_fit_tensors(form) and _network_fits(form, max_memory):
        responders.append(Responder(NeuralOMD(entropy=0.1, entropy_decay=0.5), is_greedy=True))
    return responders


def _has_fit_tensors(form: Form) -> bool:
    try:
        checked_survey(form, choose_tensors(form.rules, None))
    except GameError:
        return False
    return True


def _network_fits(form: Form, max_memory: int) -> bool:
    survey = checked_survey(form, choose_tensors(form.rules, None))
    return least_memory(NeuralOMD(), survey) <= max_memory
