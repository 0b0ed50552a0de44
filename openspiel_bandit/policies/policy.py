"""Our strategies as OpenSpiel policies, and anyone's policy as strategies."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypeVar, cast

import numpy as np
import pyspiel
from numpy.typing import ArrayLike
from open_spiel.python import policy as openspiel_policy
from open_spiel.python.algorithms import mcts

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import (
    GameTooLargeError,
    InputError,
    PolicyError,
    check_flag,
    shortened,
)
from openspiel_bandit.core.facade import Facade, unwrap
from openspiel_bandit.core.files import PathLike, as_path
from openspiel_bandit.games.choice import best_of, exact_form
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import GameLike, open_game, rules_of
from openspiel_bandit.games.forms.unlabelled import Unlabelled
from openspiel_bandit.games.forms.values import sequence_forms
from openspiel_bandit.games.identity.comparison import same_game
from openspiel_bandit.games.labels import turn_based_prefix
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.trees.compiler import MAX_NODES
from openspiel_bandit.policies import files
from openspiel_bandit.policies.agents import AgentPolicy, is_agent, policy_behind
from openspiel_bandit.policies.evaluator import Evaluator
from openspiel_bandit.policies.foreign import Foreign
from openspiel_bandit.policies.rows import MissingInfosetError
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.stored import NO_CODE, Code, GivenKeys
from openspiel_bandit.policies.strings import merged_table
from openspiel_bandit.policies.table import Table, tabulate, uniform_table, whole_table
from openspiel_bandit.treeplex.treeplex import checked_strategies, normalize

Row: TypeAlias = Mapping[Any, float] | Sequence[float] | Sequence[tuple[int, float]] | Floats


class OpenSpielPolicy(Protocol):
    """A policy of OpenSpiel's, in Python or C++, or of ours."""

    def action_probabilities(self, state: pyspiel.State, /) -> Row:
        """Returns the probabilities of the player to move."""


SinglePolicy: TypeAlias = (
    OpenSpielPolicy | Mapping[str, Row] | Callable[[pyspiel.State], Row] | PathLike
)
Part = TypeVar("Part")
UNIFORM = "uniform"


class Joint:
    """A policy for some or all players: the game's rules, and each of those players' part."""

    def __init__(self, rules: Rules, seats: Iterable[SeatPolicy]) -> None:
        self.rules = rules
        self.seats = {seat.player: seat for seat in seats}

    @property
    def form(self) -> Form:
        """The compiled game that the policy was made on, or else play on demand."""
        return best_of([OnDemand(self.rules), *(seat.form for seat in self.seats.values())])

    def public(self) -> Policy:
        """Returns what users hold."""
        return Policy(self.rules, self.seats.values())

    def save(self, path: PathLike) -> None:
        """Writes the policy in the form that the path's suffix asks for."""
        seats = [
            seat if seat.is_storable else self.table(player)
            for player, seat in sorted(self.seats.items())
        ]
        files.write_policy(path, Joint(self.rules, seats).form, seats)

    def seat(self, player: int) -> SeatPolicy:
        """Returns one player's part."""
        if player not in self.seats:
            raise MissingInfosetError(
                f"The policy has no infosets of player {player}: it is for players "
                f"{sorted(self.seats)}. Combine one for each seat with joint_policy."
            )
        return self.seats[player]

    def table(self, player: int) -> Table:
        """Returns one player's part as a table."""
        seat = self.seat(player)
        return seat if isinstance(seat, Table) else tabulate(exact_form(self.form), seat)


PolicyLike: TypeAlias = SinglePolicy | Joint | Sequence["PolicyLike"]
"""Anything that can be a policy.

That is an OpenSpiel policy, a function of the state, a dict by information state, the path of a
saved policy, the name "uniform", or a list with one of these for each player.
"""


class Policy(openspiel_policy.Policy, Facade[Joint]):
    """An OpenSpiel policy for some or all players. Training does not change it afterwards.

    It answers for states of a simultaneous game and of its turn-based form alike. A table that
    was learned on demand plays uniformly wherever training has taught it nothing. Get one from a
    trainer, or from `load_policy`.

    Attributes:
        game: The turn-based game.
        player_ids: The players that it has a policy for.

    Examples:
        >>> policy = uniform_policy("kuhn_poker")
        >>> policy.action_probabilities(policy.game.new_initial_state().child(0).child(1))
        {0: 0.5, 1: 0.5}
    """

    def __init__(self, rules: Rules, seats: Iterable[SeatPolicy]) -> None:
        self._inner = Joint(rules, seats)
        # OpenSpiel's constructor would seed a generator, which takes longer than scoring Leduc.
        self.game = rules.game
        self.player_ids = sorted(self._inner.seats)

    def __reduce__(self) -> tuple[object, ...]:
        return Policy, (self._inner.rules, list(self._inner.seats.values()))

    def __repr__(self) -> str:
        return f"Policy({self._inner.rules}, players {self.player_ids})"

    def action_probabilities(
        self, state: pyspiel.State, player_id: int | None = None
    ) -> dict[int, float]:
        """Returns `{action: probability}` for every legal action of the player to move.

        Args:
            state: The OpenSpiel state.
            player_id: At a simultaneous node, the player to ask about.

        Raises:
            InputError: No one player moves in the state, or its history does not lead to it.
            PolicyError: The policy has no entry for that player or infoset.
        """
        player = int(state.current_player() if player_id is None else player_id)
        if player < 0:
            raise InputError(
                "No one player moves in this state. At a simultaneous node, pass player_id."
            )
        legal = self._inner.rules.legal_actions(state, player)
        if not legal:
            return {0: 1.0}  # What OpenSpiel's own policies say for a player who sits a round out.
        return dict(zip(legal, self._inner.seat(player).at_state(state, legal), strict=True))

    def sample_action(self, state: pyspiel.State, player_id: int | None = None) -> int:
        """Returns an action drawn from the policy, with no seed. `PolicyBot` takes one.

        Args:
            state: The OpenSpiel state.
            player_id: At a simultaneous node, the player to ask about.

        Raises:
            InputError: No one player moves in the state, or its history does not lead to it.
            PolicyError: The policy has no entry for that player or infoset.
        """
        actions, probabilities = zip(*self(state, player_id).items(), strict=True)
        return int(np.random.default_rng().choice(actions, p=probabilities))

    def evaluator(self) -> mcts.Evaluator:
        """Returns a network's priors and values, for `open_spiel.python.algorithms.mcts.MCTSBot`.

        Raises:
            PolicyError: The game has hidden information or simultaneous moves, or the policy is
                not one that NeuralOMD learned for every player.
        """
        rules = self._inner.rules
        return Evaluator(rules, [self._inner.seat(player) for player in range(rules.num_players)])

    def to_dict(self) -> dict[str, dict[int, float]]:
        """Returns `{information state: {action: probability}}` for every infoset.

        Raises:
            PolicyError: Strings do not identify the game's infosets.
            GameTooLargeError: The game cannot be compiled.
        """
        compiled = exact_form(self._inner.form)
        return merged_table(compiled, {p: s.on(compiled) for p, s in self._inner.seats.items()})

    def to_pyspiel(self) -> pyspiel.TabularPolicy:
        """Returns a C++ table for `self.game`. It raises what `to_dict` does."""
        return pyspiel.TabularPolicy(
            {key: list(row.items()) for key, row in self.to_dict().items()}
        )

    def to_tabular(
        self, states: Mapping[str, pyspiel.State] | None = None
    ) -> openspiel_policy.TabularPolicy:
        """Returns a Python table for `self.game`. It raises what `to_dict` does.

        The table also answers for the states of a simultaneous game itself.

        Args:
            states: The states to list, as for OpenSpiel's `TabularPolicy`. The default is all.

        Raises:
            GameTooLargeError: No `states` were given, and the game is too large for a tree.
        """
        form = self._inner.form
        if not states and isinstance(form, Unlabelled) and form.num_histories > MAX_NODES:
            raise GameTooLargeError(
                f"OpenSpiel's TabularPolicy would hold all {form.num_histories:,} histories of "
                f"{form.rules}. Pass the states that you need, or use to_dict or to_pyspiel."
            )
        rows = self.to_dict()
        kind = _TurnBasedTable if self._inner.rules.converted else openspiel_policy.TabularPolicy
        tabular = kind(self.game, self.player_ids, states=states)
        for key, index in tabular.state_lookup.items():
            tabular.action_probability_array[index, list(rows[key])] = list(rows[key].values())
        return tabular

    def save(self, path: PathLike) -> None:
        """Writes the policy to a file, atomically.

        Args:
            path: A name that ends in .npz gives a binary file, .csv a table, and any other JSON.

        Raises:
            FileError: The file cannot be written. Any earlier one is unchanged.
        """
        self._inner.save(path)


class _TurnBasedTable(openspiel_policy.TabularPolicy):
    """A table of a game that was made turn-based, whose strings have a prefix."""

    def _state_key(self, state: pyspiel.State, player: int | None) -> str:
        key = super()._state_key(state, player)
        if isinstance(state, pyspiel.TurnBasedSimultaneousState):
            return key
        return turn_based_prefix(state.current_player() if player is None else player) + key


def load_policy(
    path: PathLike,
    game: GameLike | None = None,
    *,
    information: str | None = None,
    key: GivenKeys = None,
    trust_code: bool = False,
) -> Policy:
    """Reads a policy file.

    Args:
        path: A file from `Policy.save`, the folder that `train` wrote, or plain JSON: `{information
            state: {action: probability}}`.
        game: The game. CSV and plain JSON need it, as does a game that has no string. If the file
            names its game too, the two must agree.
        information: For CSV, what the players know. Other files record it.
        key: The key that the learner was given, if the file needs one, or a list with one for
            each seat. A key from `extend.register_key` is found by itself.
        trust_code: Whether to accept a key, or a large Python game, whose source has changed but
            which answers as before on a sample.

    Returns:
        The policy.

    Raises:
        FileError: The file is missing, damaged, too new, or of another game; or it needs a key that
            was not given.
        PolicyError: Its rows do not fit the game.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     uniform_policy("kuhn_poker").save(pathlib.Path(folder, "policy.json"))
        ...     load_policy(folder).to_dict()["0"]
        {0: 0.5, 1: 0.5}
    """
    check_flag("trust_code", trust_code)
    return read_joint(path, game, information, Code(key, trust_code)).public()


def read_joint(
    path: PathLike, game: GameLike | None, information: str | None = None, code: Code = NO_CODE
) -> Joint:
    """Returns the policy in a file. `load_policy` documents the arguments."""
    if game is not None and information is not None:
        game = open_game(game, information)
    rules, seats = files.read_policy(path, game, code)
    if information not in (None, rules.information):
        raise PolicyError(f"{path} is for information={rules.information!r}, not {information!r}.")
    return Joint(rules, seats)


def uniform_policy(game: GameLike) -> Policy:
    """Makes the policy that plays all legal actions equally often, in a game of any size.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.

    Returns:
        The policy, for all players.

    Raises:
        GameError: The game cannot be loaded.

    Examples:
        >>> uniform_policy("kuhn_poker").to_dict()["2b"]
        {0: 0.5, 1: 0.5}
    """
    return uniform_play(rules_of(game)).public()


def uniform_play(rules: Rules) -> Joint:
    """Returns the policy in which every player plays all legal actions equally often."""
    return Joint(rules, [uniform_table(rules, player) for player in range(rules.num_players)])


def joint_policy(game: GameLike, policies: Sequence[SinglePolicy]) -> Policy:
    """Combines one policy for each player into one policy for all.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        policies: A list in which entry i is the policy of player i, in any form.

    Returns:
        The joint policy.

    Raises:
        InputError: `policies` is not a list.
        PolicyError: The list has the wrong length, or a policy is for another game.

    Examples:
        >>> bets, uniform = lambda state: {1: 1.0}, uniform_policy("kuhn_poker")
        >>> both = joint_policy("kuhn_poker", [bets, uniform])
        >>> both.to_dict()["0"], both.to_dict()["0b"]
        ({0: 0.0, 1: 1.0}, {0: 0.5, 1: 0.5})
    """
    rules = rules_of(game)
    if not isinstance(policies, list | tuple):
        raise InputError("joint_policy takes a list with one policy for each player.")
    return Policy(rules, seats_of(rules, policies))


def policy_from_strategies(game: GameLike, strategies: Sequence[ArrayLike]) -> Policy:
    """Turns sequence-form strategies into a policy, so that a loop of your own can be scored.

    Args:
        game: A game that can be compiled, or its compiled form.
        strategies: For each player, a vector with an entry for each sequence of its treeplex.

    Returns:
        The policy. It is uniform at the infosets that a strategy never reaches.

    Raises:
        InputError: There is not one vector for each player, or one is not in sequence form.
        GameTooLargeError: The game is too large to compile.

    Examples:
        >>> from openspiel_bandit import compile_game, nash_conv
        >>> tree = compile_game("kuhn_poker")
        >>> strategies = [one.to_sequence_form(one.uniform()) for one in tree.treeplexes]
        >>> round(nash_conv(tree, policy_from_strategies(tree, strategies)), 3)
        0.917
    """
    compiled = exact_form(open_game(game))
    vectors = checked_strategies(compiled.treeplexes, strategies)
    for treeplex, vector in zip(compiled.treeplexes, vectors, strict=True):
        normalize(treeplex.starts, vector)
    return policy_on(compiled, dict(enumerate(vectors))).public()


def strategies_of(game: GameLike, policy: PolicyLike) -> list[Floats]:
    """Turns a policy into sequence-form strategies. It is the inverse of `policy_from_strategies`.

    Args:
        game: A game that can be compiled, or that compiled game.
        policy: Any `PolicyLike`, such as a policy, a function, a dict, a path or "uniform".

    Returns:
        For each player, a vector with an entry for each sequence of its treeplex.

    Raises:
        PolicyError: The policy does not fit the game, or it reads hidden information.
        GameTooLargeError: The game cannot be compiled.

    Examples:
        >>> strategies_of("matrix_rps", lambda state: [0.5, 0.5, 0.0])[0].tolist()
        [1.0, 0.5, 0.5, 0.0]
    """
    # Not the form that the policy was made on: a graph numbers its sequences otherwise than a tree.
    compiled = exact_form(open_game(game))
    return sequence_forms(compiled, behaviorals_of(compiled, policy))


def seats_of(rules: Rules, policy: PolicyLike, only_to_play: bool = False) -> list[SeatPolicy]:
    """Returns every player's part of one joint policy, or of a list with one for each."""
    parts: Sequence[PolicyLike] = one_for_each(rules, opened(rules, policy))
    return [seat_of(rules, part, player, only_to_play) for player, part in enumerate(parts)]


def opened(rules: Rules, policy: PolicyLike) -> PolicyLike:
    """Returns the policy that a path or "uniform" stands for, and any other as it is."""
    if not isinstance(policy, str | os.PathLike):
        return policy
    if policy == UNIFORM:
        return uniform_play(rules)
    if not os.path.exists(as_path(policy)):  # noqa: PTH110  (Path's own raises on a long name.)
        raise PolicyError(
            f"A policy that is given as text is {UNIFORM!r} or the path of a saved one, and there "
            f"is no file {shortened(policy)!r}. A bot such as 'mcts' can only play matches."
        )
    return read_joint(policy, OnDemand(rules))


def one_for_each(rules: Rules, policy: Part | Sequence[Part]) -> Sequence[Part]:
    """Returns a list with a policy for each player, given that or one for all."""
    parts: object = policy.policy_table() if isinstance(policy, pyspiel.TabularPolicy) else policy
    if isinstance(parts, Mapping) and len(parts) == rules.num_players:
        by_seat = [parts.get(seat) for seat in range(rules.num_players)]
        parts = by_seat if all(map(is_agent, by_seat)) else parts  # As JointRLAgentPolicy takes.
    if not isinstance(parts, list | tuple):
        parts = [parts] * rules.num_players
    if len(parts) != rules.num_players:
        raise PolicyError(
            f"{rules} has {rules.num_players} players, but {len(parts)} policies were given."
        )
    return cast(Sequence[Part], parts)


def seat_of(
    rules: Rules, policy: PolicyLike, player: int, only_to_play: bool = False
) -> SeatPolicy:
    """Returns one player's part of a policy.

    With `only_to_play`, the policy may have been trained with another `information`.
    """
    policy = opened(rules, policy_behind(policy))
    if type(policy) is openspiel_policy.UniformRandomPolicy:
        return uniform_table(rules, player)
    if is_agent(policy) and not hasattr(policy, "action_probabilities"):
        return Foreign(rules, player, AgentPolicy(rules, player, policy))
    if (joint := joint_of(policy)) is None:
        return Foreign(rules, player, policy)
    theirs = joint.rules
    differs = joint.rules.information != rules.information
    comparable = rules_of(rules.game, theirs.information) if differs else rules
    comparable = (
        comparable.as_listed() if theirs.sorted_rules else comparable.sorted_rules or comparable
    )
    if theirs is not rules and not same_game(joint.form, comparable):
        changed = theirs.origin.name == rules.origin.name
        other = f"{theirs} before it changed" if changed else f"{theirs}, not {rules}"
        raise PolicyError(
            f"The policy is for another game: {other}. If the two have the same infosets and you "
            "mean to reuse it, pass policy.to_dict()."
        )
    seat = joint.seat(player)
    if seat.is_uniform:
        return uniform_table(rules, player)
    if differs and not only_to_play:
        raise PolicyError(
            f"The policy is for information={theirs.information!r}, and this game has "
            f"{rules.information!r}. Pass compile_game or compile_graph(game, "
            f"information={theirs.information!r}) as the game."
        )
    if differs or bool(theirs.sorted_rules) != bool(rules.sorted_rules):
        return Foreign(rules, player, joint.public(), is_checked=differs)
    return seat


def form_of(policy: PolicyLike) -> Form | None:
    """Returns the form that one of our own policies was made on."""
    joint = joint_of(policy)
    return None if joint is None else joint.form


def behaviorals_of(compiled: Compiled, policy: PolicyLike) -> list[Floats]:
    """Returns every player's behavioural vector."""
    return [seat.on(compiled) for seat in seats_of(compiled.rules, policy)]


def policy_on(compiled: Compiled, behaviorals: Mapping[int, Floats]) -> Joint:
    """Returns the policy for some players' behavioural vectors."""
    return Joint(compiled.rules, [whole_table(compiled, p, b) for p, b in behaviorals.items()])


def joint_of(policy: PolicyLike) -> Joint | None:
    """Returns what is inside one of our own policies, or None for any other."""
    inner = unwrap(policy) if isinstance(policy, Policy) else policy
    return inner if isinstance(inner, Joint) else None
