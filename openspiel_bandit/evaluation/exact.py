"""NashConv and its relatives, on a game's tree, its graph or its public tree.

Each takes any game, and any policy: OpenSpiel's in Python or C++, a function, a dict, or a list
with one for each player. Whichever engine scores it, the policy is checked.
"""

from __future__ import annotations

import dataclasses
import sys
import warnings
from collections.abc import Sequence
from typing import Literal, NamedTuple, overload

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.errors import (
    GameError,
    GameWarning,
    InputError,
    PolicyError,
    check_choice,
    check_count,
    check_player,
)
from openspiel_bandit.core.files import Json
from openspiel_bandit.evaluation.engines import ENGINES, Engine, new_engine
from openspiel_bandit.evaluation.methods import (
    MIN_BOARDS,
    PATIENT,
    PUBLIC_TREE,
    Method,
    choose_method,
)
from openspiel_bandit.evaluation.public_trees.interval import NashConvInterval, sample_boards
from openspiel_bandit.games.choice import exact_form
from openspiel_bandit.games.forms.compiled import Compiled, require_exact
from openspiel_bandit.games.forms.form import check_scorable
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.policies.policy import (
    Joint,
    PolicyLike,
    behaviorals_of,
    form_of,
    one_for_each,
    opened,
    policy_on,
    seat_of,
)
from openspiel_bandit.policies.rows import MissingInfosetError
from openspiel_bandit.policies.strings import why_strings_fail


class NashConv(NamedTuple):
    """NashConv, and the gain of each player's best response, which it is the sum of."""

    nash_conv: float
    player_improvements: Floats


@dataclasses.dataclass(frozen=True, eq=False)
class ExactScore:
    """What each player `gains` by best responding, and the `returns` that it has now."""

    gains: Floats
    returns: Floats

    @property
    def nash_conv(self) -> float:
        """The sum of the gains."""
        return float(self.gains.sum())


@overload
def nash_conv(
    game: GameLike,
    policy: PolicyLike,
    return_only_nash_conv: Literal[True] = True,
    use_cpp_br: bool = False,
    *,
    engine: str = "auto",
    jobs: int = 1,
    recall: str = "strict",
    use_state_get_policy: bool = False,
) -> float: ...


@overload
def nash_conv(
    game: GameLike,
    policy: PolicyLike,
    return_only_nash_conv: Literal[False],
    use_cpp_br: bool = False,
    *,
    engine: str = "auto",
    jobs: int = 1,
    recall: str = "strict",
    use_state_get_policy: bool = False,
) -> NashConv: ...


def nash_conv(
    game: GameLike,
    policy: PolicyLike,
    return_only_nash_conv: bool = True,
    use_cpp_br: bool = False,
    *,
    engine: str = "auto",
    jobs: int = 1,
    recall: str = "strict",
    use_state_get_policy: bool = False,
) -> float | NashConv:
    """Returns how far a policy is from a Nash equilibrium.

    NashConv is the sum, over the players, of what each would gain by best responding to the others.
    The arguments are those of OpenSpiel's function of this name.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        policy: Any `PolicyLike`, such as a policy, a function, a dict, a path or "uniform".
        return_only_nash_conv: False also returns each player's gain.
        use_cpp_br: OpenSpiel's argument. It changes nothing here.
        engine: "sequence_form" for our pass over the tree or the graph, "public_tree" for our walk
            of poker and games like it, or "openspiel" for OpenSpiel's own best response, which is
            slower. "auto" takes one of ours that fits.
        jobs: The most processes to share a public tree's boards among. Your own function or
            network is asked in this process, where NumPy may use so many threads.
        recall: "strict" refuses a game whose players forget. "refine" scores the game in which they
            remember, which is the one that our learners learn.
        use_state_get_policy: OpenSpiel's argument. It changes nothing here.

    Returns:
        NashConv, or a named pair of `nash_conv` and the array `player_improvements`.

    Raises:
        PolicyError: The policy does not fit the game, or it reads hidden information.
        GameTooLargeError: The game has no tree, graph or public tree that is in reach.
        GameError: The engine is "public_tree", and the game has none.

    Examples:
        >>> from openspiel_bandit import uniform_policy
        >>> round(nash_conv("kuhn_poker", uniform_policy("kuhn_poker")), 4)
        0.9167
    """
    gains = exact_score(*_exact_method(game, policy, engine, recall), jobs).gains
    return float(gains.sum()) if return_only_nash_conv else NashConv(float(gains.sum()), gains)


def exploitability(
    game: GameLike,
    policy: PolicyLike,
    *,
    engine: str = "auto",
    jobs: int = 1,
    recall: str = "strict",
) -> float:
    """Returns NashConv divided by the number of players, as OpenSpiel defines it.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        policy: Any `PolicyLike`, such as a policy, a function, a dict, a path or "uniform".
        engine: As for `nash_conv`.
        jobs: As for `nash_conv`.
        recall: As for `nash_conv`.

    Returns:
        The mean gain of a player who best responds.

    Raises:
        PolicyError: The policy does not fit the game, or it reads hidden information.
        GameTooLargeError: The game has no tree, graph or public tree that is in reach.
        GameError: The game is not constant-sum. Use `nash_conv` there.

    Examples:
        >>> from openspiel_bandit import uniform_policy
        >>> uniform = uniform_policy("kuhn_poker")
        >>> round(exploitability("kuhn_poker", uniform), 4)
        0.4583
    """
    form = open_game(game)
    rules = form.rules
    if not rules.constant_sum:
        raise GameError(
            f"Exploitability is defined for constant-sum games, and {rules} is general-sum. "
            "Use nash_conv."
        )
    return nash_conv(form, policy, engine=engine, jobs=jobs, recall=recall) / rules.num_players


def expected_returns(
    game: GameLike,
    policy: PolicyLike,
    *,
    engine: str = "auto",
    jobs: int = 1,
    recall: str = "refine",
) -> Floats:
    """Computes what each player wins on average when all follow a policy.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        policy: Any `PolicyLike`, such as a policy, a function, a dict, a path or "uniform".
        engine: As for `nash_conv`.
        jobs: As for `nash_conv`.
        recall: "strict" refuses a game whose players forget. Returns are the same either way.

    Returns:
        An array with each player's exact expected return.

    Raises:
        PolicyError: The policy does not fit the game, or it reads hidden information.
        GameTooLargeError: The game has no tree, graph or public tree that is in reach.

    Examples:
        >>> from openspiel_bandit import uniform_policy
        >>> uniform = uniform_policy("kuhn_poker")
        >>> expected_returns("kuhn_poker", uniform).round(3).tolist()
        [0.125, -0.125]
    """
    method, policy = _exact_method(game, policy, engine, recall)
    check_count("jobs", jobs, 1)
    return (
        exact_score(method, policy, jobs).returns
        if method.tree
        else _engine(method, policy).returns()
    )


def nash_conv_interval(
    game: GameLike,
    policy: PolicyLike,
    *,
    boards: int = 200,
    seed: int = 0,
    jobs: int = 1,
    recall: str = "strict",
) -> NashConvInterval:
    """Finds an interval for NashConv, by walking the public tree on only some of its boards.

    The interval allows for the differences between the boards that were drawn. It cannot allow for
    a rare board on which the policy plays far worse than on any of those.

    Args:
        game: A game that has a public tree, such as "flop_holdem".
        policy: Any `PolicyLike`, such as a policy, a function, a dict, a path or "uniform".
        boards: How many of the first boards to draw. Four times as many halve the width. A game
            that has no more than this is walked in full.
        seed: Equal seeds draw equal boards.
        jobs: As for `nash_conv`.
        recall: As for `nash_conv`.

    Returns:
        The interval, whose `low` and `high` hold NashConv with 95% confidence.

    Raises:
        PolicyError: The policy does not fit the game, or it reads hidden information.
        GameError: The game has no public tree.
        GameTooLargeError: So many boards would take hours.

    Examples:
        >>> found = nash_conv_interval("big_leduc", "uniform", boards=12)
        >>> found.low < nash_conv("big_leduc", "uniform") < found.high
        True
    """
    boards = check_count("boards", boards, MIN_BOARDS)
    seed = check_count("seed", seed)
    jobs = check_count("jobs", jobs, 1)
    form = open_game(game)
    policy = opened(form.rules, policy)
    method = _checked(choose_method(form, policy, PATIENT, boards=boards), recall)
    return interval_score(method, policy, seed, jobs)


def best_response(
    game: GameLike,
    policy: PolicyLike,
    player: int | None = None,
    *,
    engine: str = "sequence_form",
    recall: str = "strict",
    player_id: int | None = None,
) -> Json:
    """Finds one player's best response to the other players' policies.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        policy: Any `PolicyLike`, such as a policy, a function, a dict, a path or "uniform".
        player: The player who responds.
        engine: "sequence_form" for our pass over the compiled game, or "openspiel" for OpenSpiel's
            own best response, which is slower.
        recall: As for `nash_conv`.
        player_id: OpenSpiel's name for `player`. Give one of the two.

    Returns:
        A dict with OpenSpiel's keys `best_response_value`, `on_policy_value`, `on_policy_values`,
        `nash_conv` (this player's gain) and `best_response_action` (by information state), and
        with `policy`, the response as a Policy. OpenSpiel's `info_sets` and
        `best_response_state_value` are computed, by OpenSpiel, if they are looked up. The last
        three of OpenSpiel's keys exist only where strings identify infosets. On a graph,
        `best_response_action` too is computed if it is looked up.

    Raises:
        PolicyError: The policy does not fit the game, or it reads hidden information.
        GameTooLargeError: The game is too large to compile.
        InputError: There is no such player.

    Examples:
        >>> from openspiel_bandit import uniform_policy
        >>> uniform = uniform_policy("kuhn_poker")
        >>> round(best_response("kuhn_poker", uniform, 0)["best_response_value"], 3)
        0.5
    """
    form = open_game(game)
    responder = check_player(player_id if player is None else player, form.rules.num_players)
    policy = opened(form.rules, policy)
    compiled = exact_form(form, form_of(policy)).scorable(recall)
    parts: Sequence[PolicyLike] = one_for_each(compiled.rules, policy)
    try:
        own = seat_of(compiled.rules, parts[responder], responder).on(compiled)
        gap = None
    except MissingInfosetError as error:
        own = compiled.treeplexes[responder].uniform()
        gap = str(error)
    behaviorals = [
        own if p == responder else seat_of(compiled.rules, part, p).on(compiled)
        for p, part in enumerate(parts)
    ]
    evaluation = new_engine(engine, compiled, behaviorals)
    value = evaluation.best_value(responder)
    returns = evaluation.returns()
    best = evaluation.best_sequences(responder)
    pure = np.zeros_like(behaviorals[responder])
    pure[0] = pure[best] = 1.0
    result = _BestResponse(
        compiled, policy_on(compiled, dict(enumerate(behaviorals))), responder, best
    )
    result.update(best_response_value=value, policy=policy_on(compiled, {responder: pure}).public())
    result.gap = gap
    own_value = float(returns[responder])
    if gap is None:
        result.update(
            on_policy_value=own_value, on_policy_values=returns, nash_conv=value - own_value
        )
    if compiled.infosets[responder].is_stored and why_strings_fail(compiled) is None:
        result.__missing__("best_response_action")
    return result


def exact_score(method: Method, policy: PolicyLike, jobs: int = 1) -> ExactScore:
    """Scores a policy by an EXACT method."""
    jobs = check_count("jobs", jobs, 1)
    if method.tree:
        walk = method.walk(policy, jobs)
        with walk.showing(None):
            return ExactScore(*walk.gains_and_returns())
    engine = _engine(method, policy)
    best = np.array([engine.best_value(p) for p in range(method.form.rules.num_players)])
    returns = engine.returns()
    return ExactScore(best - returns, returns)


def interval_score(method: Method, policy: PolicyLike, seed: int, jobs: int) -> NashConvInterval:
    """Scores a policy on so many boards as a method has."""
    walk = method.walk(policy, jobs)
    with walk.showing(method.boards):
        return sample_boards(walk, method.boards or sys.maxsize, seed)


class _BestResponse(dict[str, object]):
    def __init__(self, compiled: Compiled, policy: Joint, player: int, best: Ints) -> None:
        super().__init__()
        self._question = compiled, policy, player, best
        self.gap: str | None = None  # Where the responder's own policy is missing.

    def __missing__(self, key: str) -> object:
        if key in ("on_policy_value", "on_policy_values", "nash_conv"):
            raise PolicyError(f"{key} needs the responder's own policy too. {self.gap}")
        if key not in ("best_response_action", "best_response_state_value", "info_sets"):
            raise KeyError(key)
        compiled, policy, player, best = self._question
        if reason := why_strings_fail(compiled):
            raise InputError(f"{reason}, and {key} is keyed by strings. Use the entry 'policy'.")
        if key == "best_response_action":
            infosets = compiled.infosets[player]
            actions = infosets.actions[best].tolist()
            return self.setdefault(key, dict(zip(infosets.labels(), actions, strict=True)))
        new_engine("openspiel", compiled, [])  # It refuses a game that OpenSpiel cannot walk.
        # Imported here, as it is seldom needed.
        from open_spiel.python.algorithms import exploitability as theirs

        for name, value in theirs.best_response(
            compiled.rules.game, policy.public(), player
        ).items():
            if self.gap is None or name in ("best_response_state_value", "info_sets"):
                self.setdefault(name, value)
        return self[key]


def _engine(method: Method, policy: PolicyLike) -> Engine:
    compiled = require_exact(method.form)
    name = "sequence_form" if method.engine == PUBLIC_TREE else method.engine
    return new_engine(name, compiled, behaviorals_of(compiled, policy))


def _exact_method(
    game: GameLike, policy: PolicyLike, engine: str, recall: str
) -> tuple[Method, PolicyLike]:
    """Returns an exact method, and the policy with its files read, or raises why there is none."""
    check_choice("engine", engine, ("auto", *ENGINES, PUBLIC_TREE))
    form = open_game(game)
    policy = opened(form.rules, policy)
    method = choose_method(form, policy, PATIENT, engine=engine)
    if method.obstacle:
        raise method.obstacle
    return _checked(method, recall), policy


def _checked(method: Method, recall: str) -> Method:
    check_scorable(method.form.rules, method.forgets, recall)
    for note in method.tree.notes if method.tree else require_exact(method.form).warns_of:
        warnings.warn(note, GameWarning, stacklevel=4)
    return method
