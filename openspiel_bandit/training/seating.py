"""Chooses the kind of seat that a learner needs."""

from openspiel_bandit.algorithm_base.algorithm import Algorithm
from openspiel_bandit.algorithms.local_omd import LocalOMD
from openspiel_bandit.algorithms.shared_omd import SharedOMD, key_of
from openspiel_bandit.games.compiler import checkable
from openspiel_bandit.games.form import Form
from openspiel_bandit.games.grouping import checked_key
from openspiel_bandit.games.keys import Key
from openspiel_bandit.games.losses import LossScale
from openspiel_bandit.training.growing_seat import GrowingSharedSeat
from openspiel_bandit.training.seat import LearningSeat
from openspiel_bandit.training.shared_seat import CompiledSharedSeat


def new_seat(
    form: Form,
    player: int,
    algorithm: Algorithm,
    recall: str,
    scale: LossScale,
    key: Key | None = None,
) -> LearningSeat:
    """Seats a learner. A checkpoint gives SharedOMD the `key` that it had."""
    if not isinstance(algorithm, SharedOMD):
        return LearningSeat(form, player, algorithm, recall)
    key = key or checked_key(checkable(form), player, key_of(algorithm))
    kind = CompiledSharedSeat if form.is_exact else GrowingSharedSeat
    return kind(form, algorithm, recall, key, scale.high - scale.low or 1.0)


def default_learner(form: Form) -> Algorithm:
    """Returns the algorithm for a caller who names none. On demand, infosets seldom come twice."""
    return LocalOMD() if form.is_exact else SharedOMD()
