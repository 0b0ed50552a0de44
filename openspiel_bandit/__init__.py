"""Learn OpenSpiel games from sampled play.

The names exported here are the public API. Everything else may change between releases.
"""

from openspiel_bandit import experiments as experiments
from openspiel_bandit import extend as extend
from openspiel_bandit.algorithms.ahr import AHR
from openspiel_bandit.algorithms.bandit_omd import BanditOMD
from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.learner import Learner
from openspiel_bandit.algorithms.cfr import DCFR, CFRPlus, PCFRPlus
from openspiel_bandit.algorithms.dilated_omd import DilatedOMD
from openspiel_bandit.algorithms.efce_omd import EFCEOMD, BalancedEFCEOMD
from openspiel_bandit.algorithms.exploiting.algorithm import Exploiter
from openspiel_bandit.algorithms.implicit_exploration import IXOMD, BalancedFTRL, BalancedOMD
from openspiel_bandit.algorithms.local_omd import LocalOMD
from openspiel_bandit.algorithms.mccfr import MCCFR
from openspiel_bandit.algorithms.neural.algorithm import NeuralOMD
from openspiel_bandit.algorithms.sharing.algorithm import SharedOMD
from openspiel_bandit.core import VERSION as __version__
from openspiel_bandit.core import former_modules as _former_modules
from openspiel_bandit.core.caches import clear_cache
from openspiel_bandit.core.errors import (
    Error,
    FileError,
    GameError,
    GameTooLargeError,
    GameWarning,
    InputError,
    MemoryLimitError,
    PlayerError,
    PolicyError,
)
from openspiel_bandit.evaluation.exact import (
    NashConv,
    best_response,
    expected_returns,
    exploitability,
    nash_conv,
    nash_conv_interval,
)
from openspiel_bandit.evaluation.gaps import (
    Trigger,
    best_triggers,
    cce_gains,
    cce_gap,
    efce_gains,
    efce_gap,
)
from openspiel_bandit.evaluation.head_to_head import head_to_head
from openspiel_bandit.evaluation.inspection.diagram import draw_treeplex
from openspiel_bandit.evaluation.inspection.show import PolicyReport, show_policy
from openspiel_bandit.evaluation.matches import HeadToHead
from openspiel_bandit.evaluation.networks import policy_from_tensors
from openspiel_bandit.evaluation.players.recognising import Peeking, PlayerLike
from openspiel_bandit.evaluation.public_trees.interval import NashConvInterval
from openspiel_bandit.experiments.tournaments.table import TournamentTable
from openspiel_bandit.experiments.tournaments.tournament import tournament
from openspiel_bandit.games.graphs.compiler import compile_graph
from openspiel_bandit.games.graphs.graph import GameGraph
from openspiel_bandit.games.public_trees.compiled import PublicGameTree
from openspiel_bandit.games.public_trees.compiler import compile_public_tree
from openspiel_bandit.games.trees.compiler import compile_game
from openspiel_bandit.games.trees.tree import GameTree
from openspiel_bandit.policies.device import CorrelationDevice
from openspiel_bandit.policies.policy import (
    Policy,
    PolicyLike,
    joint_policy,
    load_policy,
    policy_from_strategies,
    strategies_of,
    uniform_policy,
)
from openspiel_bandit.training.bots.agent import Agent
from openspiel_bandit.training.bots.bots import LearningBot, PolicyBot
from openspiel_bandit.training.bots.solver import Solver
from openspiel_bandit.training.opponents.adversaries import BestResponder, Switching
from openspiel_bandit.training.responder import LowerBound, nash_conv_lower_bound
from openspiel_bandit.training.solving import solve
from openspiel_bandit.training.trainer import Trainer
from openspiel_bandit.treeplex.entropy import DilatedEntropy
from openspiel_bandit.treeplex.treeplex import Treeplex

_former_modules.install()

__all__ = [
    "AHR",
    "DCFR",
    "EFCEOMD",
    "IXOMD",
    "MCCFR",
    "Agent",
    "Algorithm",
    "BalancedEFCEOMD",
    "BalancedFTRL",
    "BalancedOMD",
    "BanditOMD",
    "BestResponder",
    "CFRPlus",
    "CorrelationDevice",
    "DilatedEntropy",
    "DilatedOMD",
    "Error",
    "Exploiter",
    "FileError",
    "GameError",
    "GameGraph",
    "GameTooLargeError",
    "GameTree",
    "GameWarning",
    "HeadToHead",
    "InputError",
    "Learner",
    "LearningBot",
    "LocalOMD",
    "LowerBound",
    "MemoryLimitError",
    "NashConv",
    "NashConvInterval",
    "NeuralOMD",
    "PCFRPlus",
    "Peeking",
    "PlayerError",
    "PlayerLike",
    "Policy",
    "PolicyBot",
    "PolicyError",
    "PolicyLike",
    "PolicyReport",
    "PublicGameTree",
    "SharedOMD",
    "Solver",
    "Switching",
    "TournamentTable",
    "Trainer",
    "Treeplex",
    "Trigger",
    "__version__",
    "best_response",
    "best_triggers",
    "cce_gains",
    "cce_gap",
    "clear_cache",
    "compile_game",
    "compile_graph",
    "compile_public_tree",
    "draw_treeplex",
    "efce_gains",
    "efce_gap",
    "expected_returns",
    "exploitability",
    "head_to_head",
    "joint_policy",
    "load_policy",
    "nash_conv",
    "nash_conv_interval",
    "nash_conv_lower_bound",
    "policy_from_strategies",
    "policy_from_tensors",
    "show_policy",
    "solve",
    "strategies_of",
    "tournament",
    "uniform_policy",
]
