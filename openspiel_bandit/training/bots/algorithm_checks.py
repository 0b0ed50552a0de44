"""What every algorithm must do in order to run everywhere, as one call."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.base.algorithm import Algorithm, as_algorithm
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.evaluation.exact import nash_conv
from openspiel_bandit.games.choice import exact_form
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.policies.policy import behaviorals_of, uniform_policy
from openspiel_bandit.training.bots.bots import LearningBot
from openspiel_bandit.training.trainer import Trainer
from openspiel_bandit.treeplex.treeplex import is_behavioral, sequence_form

_GAME = "kuhn_poker"
_WIDER_GAME = "liars_dice(dice_sides=2)"  # Its infosets have from one to four actions.
_EPISODES = 300


def check_algorithm(algorithm: Algorithm, *, episodes: int = 20_000) -> list[str]:
    """Tests an algorithm on small games, as our own are tested.

    Args:
        algorithm: The algorithm, with the settings to test.
        episodes: How long it has to learn to beat uniform play. 0 leaves that test out.

    Returns:
        A sentence for each test that it passed.

    Raises:
        InputError: It failed a test. The message says which, and the usual cause.

    Examples:
        >>> from openspiel_bandit import MCCFR
        >>> check_algorithm(MCCFR())[-1]
        'learns to beat uniform play'
    """
    as_algorithm(algorithm)
    checks: list[tuple[Callable[[Algorithm], bool], str, str]] = [
        (
            _plays_distributions,
            "keeps a distribution at every infoset",
            "`policy` must be finite, not negative, and sum to 1 at each infoset",
        ),
        (
            _draws_from_distributions,
            "plays from a distribution",
            "`probability` must sum to 1 at each infoset",
        ),
        (
            _repeats,
            "is repeatable, however training is split or read",
            "draw only from `rng`, and give each state arrays of its own",
        ),
        (
            _resumes,
            "resumes from a checkpoint bit for bit",
            "all that it learns must be in the state's arrays, and in `saved` if it has that",
        ),
        (
            _averages,
            "averages the strategies that it played",
            "call settle_path or settle_all before `policy` changes",
        ),
        (
            _runs_on_graphs,
            "learns the same on a tree and on a graph",
            "do not rely on the order of the infosets",
        ),
    ]
    if not algorithm.needs_whole_treeplex:
        cause = "only `sequences` and `infosets` grow, and new rows are zero until `open` sets them"
        checks.append((_runs_on_demand, "learns the same on demand", cause))
    if algorithm.feedback != "full":
        checks.append((_runs_in_bots, "runs in a bot", "see the other tests"))
    if episodes:
        cause = "it is given losses, where lower is better; or it needs more `episodes`"
        checks.append((lambda one: _learns(one, episodes), "learns to beat uniform play", cause))
    for check, claim, cause in checks:
        if not check(algorithm):
            raise InputError(f"{algorithm.name} fails the test that it {claim}: {cause}.")
    return [claim for _, claim, _ in checks]


def _tree(game: GameLike) -> Compiled:
    return exact_form(open_game(game))


def _trained(algorithm: Algorithm, game: str = _WIDER_GAME, mode: str = "compiled") -> Trainer:
    trainer = Trainer(game, algorithm, seed=1, mode=mode, keep_device=False)
    trainer.train(_EPISODES)
    return trainer


def _vectors(trainer: Trainer) -> list[Floats]:
    tree = _tree(trainer.game)
    return [
        *behaviorals_of(tree, trainer.current_policy()),
        *behaviorals_of(tree, trainer.average_policy()),
    ]


def _alike(first: Trainer, second: Trainer, tolerance: float = 0.0) -> bool:
    pairs = zip(_vectors(first), _vectors(second), strict=True)
    return all(np.allclose(a, b, 0, tolerance) for a, b in pairs)


def _plays_distributions(algorithm: Algorithm) -> bool:
    treeplexes = _tree(_WIDER_GAME).treeplexes * 2
    return all(map(is_behavioral, treeplexes, _vectors(_trained(algorithm))))


def _draws_from_distributions(algorithm: Algorithm) -> bool:
    treeplex = _tree(_WIDER_GAME).treeplexes[0]
    learner = algorithm.learner(treeplex)
    played = (
        learner.next_strategy() if algorithm.feedback == "bandit" else learner.sampling_strategy()
    )
    return np.allclose(sequence_form(treeplex, treeplex.to_behavioral(played)), played)


def _repeats(algorithm: Algorithm) -> bool:
    whole = _trained(algorithm)
    split = Trainer(_WIDER_GAME, algorithm, seed=1, keep_device=False)
    for count in (1, 100, _EPISODES - 101):
        split.train(count)
        _vectors(split)
    return _alike(whole, split)


def _resumes(algorithm: Algorithm) -> bool:
    trainer = _trained(algorithm)
    with tempfile.TemporaryDirectory() as folder:
        trainer.save(Path(folder, "checkpoint.npz"))
        resumed = Trainer.load(Path(folder, "checkpoint.npz"))
    trainer.train(_EPISODES)
    resumed.train(_EPISODES)
    return _alike(trainer, resumed)


def _averages(algorithm: Algorithm) -> bool:
    """Any weights will do, so the average need only lie within the range of what was played."""
    tree = _tree(_GAME)
    played = []
    trainer = Trainer(tree, algorithm, keep_device=False)
    for _ in range(_EPISODES):
        played.append(sequence_form(tree.treeplexes[0], _vectors(trainer)[0]))
        trainer.train(1)
    average = sequence_form(tree.treeplexes[0], _vectors(trainer)[2])
    inside = (np.min(played, 0) - 1e-9 <= average) & (average <= np.max(played, 0) + 1e-9)
    learned = dict(unwrap(trainer).learners[0].learned())
    counts_rounds = learned["sequences.mass"][0] > 0
    return bool(inside.all() and counts_rounds)


def _runs_on_graphs(algorithm: Algorithm) -> bool:
    graph = _trained(algorithm, _GAME, "graph")
    if algorithm.feedback == "bandit":  # Its draws follow the order of the infosets.
        return bool(np.isfinite(nash_conv(_GAME, graph.average_policy())))
    return _alike(_trained(algorithm, _GAME), graph, 1e-6)


def _runs_on_demand(algorithm: Algorithm) -> bool:
    """Both modes draw alike here, since every chance node of the game is uniform."""
    return _alike(_trained(algorithm), _trained(algorithm, mode="on_demand"), 1e-9)


def _runs_in_bots(algorithm: Algorithm) -> bool:
    game = pyspiel.load_game(_GAME)
    bots = [LearningBot(game, player, algorithm) for player in range(2)]
    for seed in range(20):
        pyspiel.evaluate_bots(game.new_initial_state(), bots, seed)
    return bots[0].episodes == 20 and np.isfinite(
        nash_conv(game, [b.average_policy() for b in bots])
    )


def _learns(algorithm: Algorithm, episodes: int) -> bool:
    """Against uniform play, it must close a quarter of the gap to the best response."""
    uniform = uniform_policy(_GAME)
    trainer = Trainer(_GAME, [algorithm, uniform], keep_device=False)
    trainer.train(min(episodes, 2000) if algorithm.feedback == "full" else episodes)
    before, after = (
        nash_conv(_GAME, p, False).player_improvements[0]
        for p in (uniform, trainer.average_policy())
    )
    return after < 0.75 * before
