"""The learner for a caller who names none."""

from openspiel_bandit.algorithm_base.algorithm import Algorithm
from openspiel_bandit.algorithms.local_omd import LocalOMD
from openspiel_bandit.forms.form import Form
from openspiel_bandit.sharing.algorithm import SharedOMD


def default_learner(form: Form) -> Algorithm:
    """Returns the algorithm for a caller who names none. On demand, infosets seldom come twice."""
    return LocalOMD() if form.is_exact else SharedOMD()
