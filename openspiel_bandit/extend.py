"""All that an algorithm outside this package needs. docs/your_own.md is the guide.

An algorithm is two classes. The first is a frozen, keyword-only dataclass of settings that derives
from `Algorithm`. Its `new_state(treeplex)` returns the second, a NamedTuple of arrays and numbers.
That has the fields `sequences` and `infosets`, and any of the methods of `StateMethods`, which
Numba compiles into the episode loop.
"""

from openspiel_bandit.algorithms.base.algorithm import Algorithm, new_infosets, new_sequences
from openspiel_bandit.algorithms.base.simplex import match_regrets
from openspiel_bandit.algorithms.base.state import StateMethods, settle, settle_all, settle_path
from openspiel_bandit.algorithms.sharing.key_names import register_key
from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.core.jit import inline
from openspiel_bandit.core.rng import Rng, uniform
from openspiel_bandit.evaluation.players.recipes import register_player
from openspiel_bandit.experiments.peers.solvers import register_solver
from openspiel_bandit.training.bots.algorithm_checks import check_algorithm
from openspiel_bandit.treeplex.treeplex import Treeplex

__all__ = [
    "Algorithm",
    "Floats",
    "Ints",
    "Records",
    "Rng",
    "StateMethods",
    "Treeplex",
    "check_algorithm",
    "inline",
    "match_regrets",
    "new_infosets",
    "new_sequences",
    "record_type",
    "register_key",
    "register_player",
    "register_solver",
    "settle",
    "settle_all",
    "settle_path",
    "uniform",
]
