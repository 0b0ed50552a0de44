"""Players that go by a name, such as `mcts(max_simulations=100)`: OpenSpiel's, and a user's."""

import inspect
import itertools
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyspiel
from open_spiel.python import rl_environment, rl_tools
from open_spiel.python.algorithms import tabular_qlearner

from openspiel_bandit.algorithm_base.names import check_settings, parse_call
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import InputError, check_count, check_flag, check_number
from openspiel_bandit.core.progress import counted
from openspiel_bandit.forms.opening import rules_of
from openspiel_bandit.games.random_play import random_decisions
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.policy import Policy, uniform_policy

_SEED_LIMIT = 2**31
_MCTS_MEMORY_MB = 1000


class Recipe(NamedTuple):
    """How to make a player.

    Attributes:
        build: It takes the game, `seat` and `seed` if it has such arguments, and the settings.
        settings: What was written in brackets.
    """

    build: Callable[..., Any]
    settings: dict[str, Any]

    def takes(self, argument: str) -> bool:
        """Whether `build` has an argument."""
        return argument in inspect.signature(self.build).parameters

    def make(self, game: pyspiel.Game, seat: int, seed: int) -> Any:
        """Returns the player, or if `build` takes no seat, maybe a list with one for each."""
        ours = {
            name: value
            for name, value in (("seat", seat), ("seed", seed % _SEED_LIMIT))
            if self.takes(name)
        }
        return self.build(game, **ours, **self.settings)

    def describe(self) -> str:
        """Returns all of its settings, with the defaults spelt out."""
        defaults = {
            one.name: one.default for one in _settings(self.build) if one.default is not one.empty
        }
        return ", ".join(f"{name}={value}" for name, value in (defaults | self.settings).items())


def register_player(name: str, build: Callable[..., Any]) -> None:
    """Gives a player a name, for `match --players` and `tournament`.

    Args:
        name: Letters, digits and underscores. Settings in brackets go to `build` as keywords.
        build: A function or a class that takes the game, and returns a policy, a bot, an agent or a
            list with one for each seat. If it has an argument `seat`, it is called for each seat.
            If it has an argument `seed`, it is given one.

    Raises:
        InputError: The name is taken or is not one word, or `build` is not a function.

    Examples:
        >>> from openspiel_bandit import head_to_head
        >>> register_player("first", lambda game: lambda state: {state.legal_actions()[0]: 1})
        >>> head_to_head("tic_tac_toe", "first", episodes=2).means.tolist()
        [1.0, -1.0]
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w+-]+", name):
        raise InputError(f"A player's name is letters, digits and underscores; got {name!r}.")
    if name in BUILT_IN:
        raise InputError(f"The name {name!r} is taken. Choose another for the player.")
    if not callable(build) or isinstance(build, Policy):
        raise InputError("Pass a function that builds the player from a game.")
    PLAYERS[name] = build


def find_recipe(text: str) -> Recipe | None:
    """Returns the recipe that some text names, or None if it is not a player's name."""
    if text.partition("(")[0].strip() not in PLAYERS:
        return None
    name, settings = parse_call(text)
    accepted = _settings(PLAYERS[name])
    if not any(one.kind is one.VAR_KEYWORD for one in accepted):
        check_settings(name, settings, [one.name for one in accepted])
    return Recipe(PLAYERS[name], settings)


def _settings(build: Callable[..., Any]) -> list[inspect.Parameter]:
    parameters = list(inspect.signature(build).parameters.values())
    return [one for one in parameters[1:] if one.name not in ("seat", "seed")]


def hides_information(rules: Rules) -> bool:
    """Whether a state shows more than its mover may know, if only a simultaneous move."""
    return rules.converted or rules.kind.information != rules.kind.Information.PERFECT_INFORMATION


def _uniform(game: pyspiel.Game) -> Policy:
    return uniform_policy(game)


def _mcts(
    game: pyspiel.Game,
    seat: int,
    seed: int,
    max_simulations: int = 1000,
    uct_c: float = 2.0,
    rollout_count: int = 1,
    solve: bool = True,
) -> pyspiel.Bot:
    rules = rules_of(game)
    if hides_information(rules):
        raise InputError(
            f"MCTS searches from the true state, so in {rules} it would see hidden information. "
            "Use ismcts, which searches from what its player knows."
        )
    if rules.pays_early:
        raise InputError(
            f"OpenSpiel's MCTS needs a game that pays only at its end, and {rules} pays on the "
            "way. Use q_learner."
        )
    check_flag("solve", solve)
    evaluator, uct_c, simulations = _search(seed, max_simulations, uct_c, rollout_count)
    return pyspiel.MCTSBot(game, evaluator, uct_c, simulations, _MCTS_MEMORY_MB, solve, seed, False)


def _ismcts(
    game: pyspiel.Game,
    seat: int,
    seed: int,
    max_simulations: int = 1000,
    uct_c: float = 2.0,
    rollout_count: int = 1,
) -> pyspiel.Bot:
    rules = rules_of(game)
    if not hides_information(rules):
        raise InputError(
            f"ISMCTS is for games with hidden information, and {rules} has none. Use mcts."
        )
    if rules.converted or not _can_resample(rules):
        raise InputError(
            "ISMCTS needs a turn-based game that can draw a state from an infoset, with "
            f"resample_from_infostate, and {rules} is not one. Use q_learner or uniform."
        )
    return pyspiel.ISMCTSBot(seed, *_search(seed, max_simulations, uct_c, rollout_count))


def _can_resample(rules: Rules) -> bool:
    for stop in itertools.islice(random_decisions(rules, 1000), 1):
        try:
            stop.state.resample_from_infostate(
                stop.player, pyspiel.UniformProbabilitySampler(0, 0.0, 1.0)
            )
        except (pyspiel.SpielError, RuntimeError):
            return False
    return True


def _search(seed: int, simulations: int, uct_c: float, rollouts: int) -> tuple[Any, float, int]:
    """The evaluator gets another seed than the search, or the two would draw the same numbers."""
    evaluator = pyspiel.RandomRolloutEvaluator(check_count("rollout_count", rollouts, 1), seed ^ 1)
    return (
        evaluator,
        check_number("uct_c", uct_c, 0),
        check_count("max_simulations", simulations, 2),
    )


def _q_learner(
    game: pyspiel.Game,
    seed: int,
    episodes: int = 10_000,
    step_size: float = 0.1,
    epsilon: float = 0.2,
) -> list[Any]:
    """OpenSpiel's tabular Q-learners, trained by self-play as its own examples train them."""
    episodes, step_size = (
        check_count("episodes", episodes),
        check_number("step_size", step_size, 0, 1),
    )
    schedule = rl_tools.ConstantSchedule(check_number("epsilon", epsilon, 0, 1))
    environment = new_environment(game)
    environment.seed(seed)
    agents = [
        tabular_qlearner.QLearner(seat, game.num_distinct_actions(), step_size, schedule)
        for seat in range(game.num_players())
    ]
    for _ in counted("Training q_learner", range(episodes), episodes):
        step, owed = environment.reset(), np.zeros(len(agents))
        while not step.last():
            movers = range(len(agents)) if step.is_simultaneous_move() else [step.current_player()]
            step = environment.step([_step(agents[seat], step, seat, owed) for seat in movers])
            owed += step.rewards
        for agent in agents:
            agent.step(step._replace(rewards=owed.tolist()))
    return agents


def _step(agent: Any, step: Any, seat: int, owed: Floats) -> int:
    """An agent is paid at its turn for all that it has won since its last one."""
    if not step.observations["legal_actions"][seat]:
        return int(pyspiel.INVALID_ACTION)
    action, owed[seat] = agent.step(step._replace(rewards=owed.tolist())).action, 0.0
    return int(action)


def new_environment(game: pyspiel.Game, observation_type: Any = None) -> Any:
    """Returns OpenSpiel's environment, or says why agents cannot play the game."""
    try:
        return rl_environment.Environment(game, observation_type=observation_type)
    except ValueError as error:
        raise InputError(
            f"An RL agent reads tensors, and {error}. Use a bot or a policy."
        ) from error


BUILT_IN: dict[str, Callable[..., Any]] = {
    "uniform": _uniform,
    "mcts": _mcts,
    "ismcts": _ismcts,
    "q_learner": _q_learner,
}
PLAYERS = dict(BUILT_IN)
