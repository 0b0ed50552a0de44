"""The learners for a caller who names none."""

from typing import NamedTuple

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.local_omd import LocalOMD
from openspiel_bandit.algorithms.neural.algorithm import NeuralOMD
from openspiel_bandit.algorithms.neural.inputs import checked_survey, choose_tensors
from openspiel_bandit.algorithms.neural.learner import least_memory
from openspiel_bandit.algorithms.sharing.algorithm import SharedOMD
from openspiel_bandit.core.errors import GameError
from openspiel_bandit.games.estimates import repeated_share
from openspiel_bandit.games.forms.form import MAX_MEMORY, Form
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.tensors import OBSERVATION, TENSORS, has_tensor

_REPEATS_FOR_A_TABLE = 0.8


class Responder(NamedTuple):
    """A learner of best responses.

    Attributes:
        is_greedy: Whether it is scored by its most likely actions.
        is_optional: Whether we chose it ourselves, and can do without it if it fails.
    """

    algorithm: Algorithm
    is_greedy: bool = False
    is_optional: bool = False


def choose_learner(form: Form, max_memory: int = MAX_MEMORY) -> tuple[Algorithm, str]:
    """Returns the algorithm for a game, and the reason for it."""
    rules = form.rules
    if form.is_exact:
        return SharedOMD(), "the game is compiled"
    if obstacle := _why_no_network(form, max_memory):
        return SharedOMD(), obstacle
    if rules.pays_early:  # A table's optimism feeds on loops that cost little.
        return NeuralOMD(), "the game pays along the way, where a table may learn to wander"
    try:
        share = repeated_share(rules, OBSERVATION) if has_tensor(rules, OBSERVATION) else None
    except Exception:  # The network may read the other tensor.
        share = None
    if share is None:
        share = repeated_share(rules, choose_tensors(rules, None))
    repeats = f"{share:.0%} of the observations in a sample of play had been seen before"
    if share >= _REPEATS_FOR_A_TABLE:
        return SharedOMD(), f"{repeats}, so a table can learn them"
    return NeuralOMD(), f"only {repeats}, too few for a table"


def responders_for(form: Form, max_memory: int = MAX_MEMORY) -> list[Responder]:
    """Returns the learners that are worth trying against a fixed policy: a table, and a network."""
    rules = form.rules
    table = Responder(LocalOMD() if form.is_exact else SharedOMD())
    if not (obstacle := _why_no_network(form, max_memory)):
        network = NeuralOMD(entropy=0.1, entropy_decay=0.5, barrier=0.0)
        return [table, Responder(network, is_greedy=True, is_optional=True)]
    if any(has_tensor(rules, kind) for kind in TENSORS):
        warn_of_no_network(rules, obstacle)
    return [table]


def warn_of_no_network(rules: Rules, obstacle: str) -> None:
    """Says that only tables respond, which may make a bound weaker."""
    rules.warn_once("responders", f"Only a table responds in {rules}, because {obstacle}.")


def _why_no_network(form: Form, max_memory: int) -> str | None:
    unusable = "the game has no tensor that a network can use"
    if not any(has_tensor(form.rules, kind) for kind in TENSORS):
        return unusable
    try:
        survey = checked_survey(form, choose_tensors(form.rules, None))
    except GameError as error:
        return f"{unusable} ({error})"
    if survey.is_blind:
        return f"{unusable} (it never changed in a sample of play)"
    if least_memory(NeuralOMD(), survey) > max_memory:
        return "a network would not fit in the memory allowed"
    return None
