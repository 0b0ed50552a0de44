"""The built-in players that search: OpenSpiel's MCTS and ISMCTS, set up so that they are safe."""

import collections
import functools
import itertools
import random
from collections.abc import Callable, Mapping

import numpy as np
import pyspiel
from open_spiel.python.algorithms import ismcts as openspiel_ismcts
from open_spiel.python.algorithms import mcts as openspiel_mcts

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.caches import per_game
from openspiel_bandit.core.errors import Error, InputError, check_count, check_flag, check_number
from openspiel_bandit.core.rng import pick
from openspiel_bandit.core.system import processes
from openspiel_bandit.games.episodes import allowed_moves, endless
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import rules_of
from openspiel_bandit.games.python_states import CHANCE, TERMINAL_PLAYER
from openspiel_bandit.games.random_play import sample_of_decisions
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.stakes import random_returns, scale_of_payoffs
from openspiel_bandit.policies.policy import Joint, read_joint

_UCT_C = 2.0  # For returns from -1 to 1.
_LEAST_REACH = 1e-3  # ISMCTS counts values within 1e-5 as equal.
_MCTS_MEMORY_MB = 1000
_TRIAL_MOVES = 1500
_TRIAL_SIMULATIONS = 4
_TRIALS_A_PLACE = 3
_SOLVER_SPACING = 16  # Where each rollout ends in a solver, one decision in so many is tried.


def prepare_search(rules: Rules, settings: Mapping[str, object]) -> dict[str, object]:
    """Returns the settings of `mcts` or `ismcts`, with a `uct_c` that suits the game's returns."""
    if settings.get("uct_c") is not None:
        return dict(settings)
    return {**settings, "uct_c": float(f"{_UCT_C * scale_of_payoffs(rules).typical:.3g}")}


def prepare_guided(rules: Rules, settings: Mapping[str, object]) -> dict[str, object]:
    """Returns the settings of `guided` with its file read, since a file may change."""
    check_searchable(rules)
    policy = settings.get("policy")
    if policy is None:
        raise InputError("Write guided(policy=PATH), with a policy that neural_omd learned.")
    if not isinstance(policy, Joint):
        policy = read_joint(str(policy), OnDemand(rules))
    return {**settings, "policy": policy}


def mcts(
    game: pyspiel.Game,
    seat: int,
    seed: int,
    max_simulations: int = 1000,
    uct_c: float = _UCT_C,
    rollout_count: int = 1,
    solve: bool = True,
) -> pyspiel.Bot:
    """Returns OpenSpiel's Monte Carlo tree search, with random rollouts."""
    rules = rules_of(game)
    check_searchable(rules)
    _check_solve(rules, solve)
    simulations = _checked_budget(max_simulations, uct_c, rollout_count)
    is_usual = scale_of_payoffs(rules).is_usual
    if rules.origin.has_python and not is_usual:  # The search in C++ would let go of Python's lock.
        rollouts = _Rollouts(rules, rollout_count, random.Random(seed).random)
        draws = np.random.RandomState(seed)
        return _Judge(openspiel_mcts.MCTSBot(game, uct_c, simulations, rollouts, solve, draws))
    # With the seed of the search, the evaluator would draw the same numbers.
    evaluator = pyspiel.RandomRolloutEvaluator(rollout_count, seed ^ 1)
    bot = pyspiel.MCTSBot(game, evaluator, uct_c, simulations, _MCTS_MEMORY_MB, solve, seed, False)
    return bot if is_usual else _Judge(bot)


def guided(
    game: pyspiel.Game,
    seat: int,
    seed: int,
    policy: Joint | None = None,
    max_simulations: int = 1000,
    uct_c: float = 2.5,
    solve: bool = True,
) -> pyspiel.Bot:
    """Returns OpenSpiel's Python bot for MCTS, with a saved network's priors and values."""
    assert policy is not None  # `prepare_guided` has read it.
    rules = rules_of(game)
    _check_solve(rules, solve)
    simulations = _checked_budget(max_simulations, uct_c, 1)
    evaluator = _Blend(policy.public().evaluator(), _Rollouts(rules, 1, random.Random(seed).random))
    scale = scale_of_payoffs(rules)

    def promise(node: openspiel_mcts.SearchNode, parent_visits: int, weight: float) -> float:
        """OpenSpiel's PUCT, which by itself values a move that it has not tried at 0."""
        is_untried = node.outcome is None and not node.explore_count
        centre = scale.centres[node.player] if is_untried else 0.0
        return float(centre + node.puct_value(parent_visits, weight))

    draws = np.random.RandomState(seed)
    weight = uct_c * scale.reach
    bot = openspiel_mcts.MCTSBot(game, weight, simulations, evaluator, solve, draws, promise)
    return bot if scale.is_usual else _Judge(bot)


class _Judge(pyspiel.Bot):
    """Picks the move after a search. OpenSpiel would take each unproven move to be worth 0."""

    def __init__(self, searcher: pyspiel.Bot) -> None:
        pyspiel.Bot.__init__(self)
        self._searcher = searcher

    def restart_at(self, state: pyspiel.State) -> None:
        """It keeps nothing from one move to the next."""

    def step(self, state: pyspiel.State) -> int:
        """Returns the best proven move, unless the most visited of the others has done better."""
        player = state.current_player()
        root = self._searcher.mcts_search(state)
        values = {node.action: node.outcome[player] for node in root.children if _is_proven(node)}
        others = [node for node in root.children if node.explore_count and not _is_proven(node)]
        if others and not _is_proven(root):
            busiest = max(others, key=lambda node: (node.explore_count, node.total_reward))
            values[busiest.action] = busiest.total_reward / busiest.explore_count
        return int(max(values, key=values.__getitem__))


def _is_proven(node: openspiel_mcts.SearchNode) -> bool:
    return node.outcome is not None and len(node.outcome) > 0


def _check_solve(rules: Rules, solve: bool) -> None:
    check_flag("solve", solve)
    declared = rules.game.max_utility()
    if solve and (random_returns(rules) > declared).any():
        raise InputError(
            f"MCTS takes a move that wins max_utility for the best, but {rules} pays more than the "
            f"{declared:g} that it declares. Correct the game, or add the setting solve=False."
        )


def check_searchable(rules: Rules) -> None:
    """Refuses a game in which a search from the true state is unfair, or does not work."""
    if rules.hides_information:
        raise InputError(
            f"MCTS searches from the true state, so in {rules} it would see hidden information. "
            "Use ismcts, which searches from what its player knows."
        )
    if rules.pays_early:
        raise InputError(
            f"OpenSpiel's MCTS needs a game that pays only at its end, and {rules} pays on the "
            "way. Use q_learner."
        )


def ismcts(
    game: pyspiel.Game,
    seat: int,
    seed: int,
    max_simulations: int = 1000,
    uct_c: float = _UCT_C,
    rollout_count: int = 1,
) -> pyspiel.Bot:
    """Returns OpenSpiel's Python bot for information-set MCTS. The C++ one ignores its seed."""
    rules = rules_of(game)
    if not rules.hides_information:
        raise InputError(
            f"ISMCTS is for games with hidden information, and {rules} has none. Use mcts."
        )
    simulations = _checked_budget(max_simulations, uct_c, rollout_count)
    if scale_of_payoffs(rules).reach < _LEAST_REACH:
        raise InputError(
            f"The returns of {rules} differ so little that OpenSpiel's ISMCTS would take its moves "
            "for equally good. Scale them up."
        )
    if problem := "its moves are simultaneous" if rules.converted else _resampling_problem(rules):
        raise InputError(
            "ISMCTS needs a turn-based game that can draw a state from an infoset, with "
            f"resample_from_infostate, and {rules} is not one: {problem}. Use q_learner or uniform."
        )
    return _new_ismcts(rules, seed, simulations, uct_c, rollout_count)


def _checked_budget(simulations: int, uct_c: float, rollouts: int) -> int:
    check_number("uct_c", uct_c, 0)
    for name, count, least in (("rollout_count", rollouts, 1), ("max_simulations", simulations, 2)):
        check_number(name, check_count(name, count, least), high=2**31 - 1)
    return int(simulations)


def _new_ismcts(
    rules: Rules, seed: int, simulations: int, uct_c: float, rollouts: int
) -> pyspiel.Bot:
    draw = random.Random(seed).random
    bot = openspiel_ismcts.ISMCTSBot(
        rules.game,
        _Rollouts(rules, rollouts, draw),
        uct_c,
        simulations,
        random_state=np.random.RandomState(seed),
        final_policy_type=openspiel_ismcts.ISMCTSFinalPolicyType.NORMALIZED_VISITED_COUNT,
    )
    bot.set_resampler(lambda state, player: state.resample_from_infostate(player, draw))
    return bot


@per_game()
def _resampling_problem(rules: Rules) -> str:
    """Returns why ISMCTS cannot play, or nothing. It is tried in a child, as it may crash."""
    try:
        processes.in_child(functools.partial(_try_searching, rules))
    except Error as error:
        reason = str(error).splitlines()[0].rstrip(".")
        return f"a trial of it failed ({reason:.200})"
    return ""


def _try_searching(rules: Rules) -> None:
    """Runs short searches all through some episodes, since a game may resample only early on."""
    processes.silence()
    bot = _new_ismcts(rules, 0, _TRIAL_SIMULATIONS, 2.0, 1)
    stops = sample_of_decisions(rules, _TRIAL_MOVES)
    tries: collections.Counter[object] = collections.Counter()
    for stop in itertools.islice(stops, 0, None, _SOLVER_SPACING if rules.runs_a_solver else 1):
        tries[place := (stop.player, stop.state.move_number())] += 1
        if tries[place] <= _TRIALS_A_PLACE:
            bot.step(stop.state)


class _Blend:
    """The mean of two evaluators. Random play finds the short tactics that a network misses."""

    def __init__(self, first: openspiel_mcts.Evaluator, second: "_Rollouts") -> None:
        self._first = first
        self._second = second

    def prior(self, state: pyspiel.State) -> list[tuple[int, float]]:
        priors = self._first.prior(state)
        if state.is_chance_node():
            return priors
        others = dict(self._second.prior(state))
        return [(action, (prior + others[action]) / 2) for action, prior in priors]

    def evaluate(self, state: pyspiel.State) -> Floats:
        return (self._first.evaluate(state) + self._second.evaluate(state)) / 2


class _Rollouts:
    """Values a state by random play. OpenSpiel's Python evaluator is several times slower."""

    def __init__(self, rules: Rules, count: int, draw: Callable[[], float]) -> None:
        self._rules = rules
        self._count = count
        self._draw = draw

    def prior(self, state: pyspiel.State) -> list[tuple[int, float]]:
        actions = state.legal_actions()
        return [(action, 1 / len(actions)) for action in actions]

    def evaluate(self, state: pyspiel.State) -> Floats:
        returns = [self._play_out(self._rules.clone(state)) for _ in range(self._count)]
        return np.add.reduce(returns) / self._count

    def _play_out(self, state: pyspiel.State) -> list[float]:
        for _ in allowed_moves(self._rules, state):
            player = state.current_player()
            if player == TERMINAL_PLAYER:
                return state.returns()
            if player == CHANCE:
                state.apply_action(pick(state.chance_outcomes(), self._draw()))
            else:
                actions = state.legal_actions()
                state.apply_action(actions[int(self._draw() * len(actions))])
        raise endless(self._rules)
