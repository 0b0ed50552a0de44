"""One player's part of a policy that other code made: Python, C++, a function or a dict."""

import contextlib
import functools
import random
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias, cast

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import Error, GameWarning, PolicyError, refused, shortened
from openspiel_bandit.core.progress import counted
from openspiel_bandit.core.signatures import positional_counts
from openspiel_bandit.core.source import describe_failure, users_line
from openspiel_bandit.games.episodes import PolicyPlayer
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.hidden_information import Verdict, check_infosets
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.labels import turn_based_prefix
from openspiel_bandit.games.random_play import sample_of_decisions
from openspiel_bandit.games.replay import Follower, is_unconverted
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources.loading import first_line
from openspiel_bandit.games.trees.compiler import checkable
from openspiel_bandit.policies.rows import (
    MissingInfosetError,
    NoEntryError,
    RowError,
    checked_row,
    fault,
    keyed,
    numbered,
    refuse_reached,
)
from openspiel_bandit.policies.seat_policy import SeatPolicy

# OpenSpiel's own policies that look a state up by its string. A subclass may do anything.
_KEYED_BY_STRING = {
    "open_spiel.python.policy.TabularPolicy",
    "open_spiel.python.algorithms.mccfr.AveragePolicy",
    "open_spiel.python.algorithms.best_response.BestResponsePolicy",
    "pyspiel.Policy",
    "pyspiel.PartialTabularPolicy",
    "pyspiel.UniformPolicy",
    "pyspiel.UniformRandomPolicy",
}
_WAY_OUT = "A policy must give probabilities that depend only on what its player knows."
_PEEKS = "answers differently for two states that the player cannot tell apart"
_TAKE_A_SEAT = (
    "To be shown the simultaneous game's states, let it take (state, player). Or pass "
    "pyspiel.convert_to_turn_based(game) as the game."
)
_PLAYED_MOVES = 600
_REPEATS = 4


Place: TypeAlias = "pyspiel.State"  # Where a policy is asked. A dict is asked by the label alone.
_Asked: TypeAlias = "pyspiel.Policy"  # Or a function or a dict, as `Foreign` has found out.


class PeekingError(PolicyError):
    """A player uses what its seat cannot see."""


class Foreign(SeatPolicy):
    """Asks a policy for one seat's probabilities, and checks every answer.

    A policy `from_file` may be rounded, and has text for all its keys. One that `is_checked`
    is known to depend on what its player may know.
    """

    is_storable = False
    _needs_seat = _may_mistake_strings = False

    def __init__(
        self,
        rules: Rules,
        player: int,
        policy: object,
        from_file: bool = False,
        is_checked: bool = False,
    ) -> None:
        if isinstance(policy, pyspiel.TabularPolicy):
            policy = cast(pyspiel.TabularPolicy, policy).policy_table()
        self._is_table = isinstance(policy, Mapping)
        self._is_function = not self._is_table and not hasattr(policy, "action_probabilities")
        if self._is_table and not rules.has_infostates:
            raise PolicyError(
                f"{rules} has no information-state strings, so a table keyed by them cannot be "
                "its policy. Pass a function from a state to {action: probability}."
            )
        if self._is_function and (not callable(policy) or isinstance(policy, type)):
            raise PolicyError(
                "A policy is an OpenSpiel policy, a function from a state to {action: "
                "probability}, or a dict {information state: {action: probability}}; "
                f"got {type(policy).__name__}."
            )
        self._may_play = False  # Whether it has passed the check for sampled play.
        self.rules = rules
        self.player = player
        self.policy = cast(_Asked, policy)
        self._from_file = from_file
        self.form = OnDemand(rules)
        self._num_actions = rules.game.num_distinct_actions()
        kind = f"{type(policy).__module__}.{type(policy).__qualname__}"
        is_keyed = kind in _KEYED_BY_STRING and "action_probabilities" not in getattr(
            policy, "__dict__", ()
        )
        self._is_checked = is_checked or self._is_table or (is_keyed and rules.has_infostates)
        counts = range(0) if self._is_table else positional_counts(self._method)
        self._needs_seat = counts.start == 2
        takes_seat = self._needs_seat or (2 in counts and not self._is_function)
        game = _game_of(policy) or (rules.given_game if takes_seat else rules.game)
        self._simultaneous = game.get_type().dynamics == pyspiel.GameType.Dynamics.SIMULTANEOUS
        self._may_mistake_strings = rules.given_simultaneous and not (
            takes_seat or _game_of(policy)
        )

    @property
    def _method(self) -> Callable[..., object]:
        return self.policy if self._is_function else self.policy.action_probabilities

    def at_state(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        """Returns the probabilities of the legal actions in a state of either form of the game."""
        if is_unconverted(self.rules, state):
            state = Follower(self.rules).replay(state, self.player)[0]
        return self._ask(state, legal)

    def on(self, compiled: Compiled) -> Floats:
        """Returns the behavioural vector on the player's compiled treeplex."""
        treeplex = compiled.treeplexes[self.player]
        behavioral = treeplex.uniform()
        starts = treeplex.starts
        size = treeplex.num_infosets
        places: Iterable[tuple[int, Place]] = (
            enumerate(compiled.labels(self.player, np.arange(size)))
            if self._is_table and not self._needs_states
            else compiled.states(self.player)
        )
        missing: dict[int, PolicyError] = {}
        with self.rules.playing():
            for infoset, place in counted(f"Reading player {self.player}'s policy", places, size):
                legal = treeplex.legal_actions(infoset)
                first = starts[infoset]
                try:
                    behavioral[first : first + len(legal)] = self._ask(place, legal)
                except MissingInfosetError as error:
                    if not treeplex.parents[infoset]:
                        raise
                    missing[infoset] = MissingInfosetError(str(error))
        refuse_reached(treeplex, behavioral, np.array([*missing], np.int64), missing.__getitem__)
        self.check(compiled, is_exact=True)
        return behavioral

    def check(self, form: Form, *, is_exact: bool = False) -> None:
        """A function or a class is shown the whole state, so it can read what its player may not.

        In sampled play random answers are as good as their mean, but not if a figure `is_exact`.
        """
        if self._may_mistake_strings and not self._is_table:
            self._check_strings()
        if self._is_checked or (self._may_play and not is_exact):
            return
        verdict = check_infosets(checkable(form), self.player, self._said, self._agree)
        if not verdict.states:
            verdict = self._check_memory() or verdict
        self.is_random = verdict.is_random
        if verdict.states and not verdict.is_random:
            problem = f"{_PEEKS}, {verdict.moves()}, so it reads hidden information,"
            raise self._refusal(PeekingError, verdict.states[0], problem, _WAY_OUT)
        if verdict.is_random and is_exact:
            problem = f"is random or has a memory: it gives different answers {verdict.moves()},"
            raise self._refusal(PolicyError, verdict.states[0], problem, _WAY_OUT)
        if verdict.is_sample and is_exact:
            warnings.warn(
                f"This result rests on a sample. {self.rules} is too large to ask the policy at "
                "every history, so only some were checked for its reading hidden information.",
                GameWarning,
                stacklevel=3,
            )
        self._may_play = True

    def _played_states(self) -> list[pyspiel.State]:
        stops = sample_of_decisions(self.rules, _PLAYED_MOVES)
        return [self.rules.clone(stop.state) for stop in stops if stop.player == self.player]

    def _check_memory(self) -> Verdict | None:
        """Asks in the order of play and then in another, which changes nothing for a policy."""
        answers = [(state, self._said(state)) for state in self._played_states()]
        random.Random(0).shuffle(answers)
        for state, answer in answers:
            if not self._agree(state, answer, self._said(state)):
                return Verdict((state,), is_random=True)
        return None

    def _check_strings(self) -> None:
        """A policy that takes no seat is shown turn-based states, whose strings have a prefix."""
        for state in self._played_states():
            try:
                answers = [self._method(one) for one in (state, _WithOwnStrings(state)) * _REPEATS]
            except Exception:  # It knows only one form, and says so when it is given the other.
                continue
            shown, own = ({*map(repr, answers[start::2])} for start in range(2))
            if len(shown) == len(own) == 1 and shown != own:
                problem = "answers otherwise for the simultaneous game's string than for the "
                problem += "turn-based one that it is shown,"
                raise self._refusal(PolicyError, state, problem, _TAKE_A_SEAT)
        self._may_mistake_strings = False

    def _refusal(self, kind: type[Error], place: Place, problem: str, way_out: str) -> Error:
        cause = str(fault(self.player, self._label(place), problem)).rstrip(".")
        return refused(kind, cause, way_out)

    def new_player(self) -> PolicyPlayer:
        """Returns a player of episodes."""
        return PolicyPlayer(self._ask)

    def key(self, label: str) -> str:
        """Returns a dict's key for a label: it may use the strings of the simultaneous game."""
        if self.rules.converted and label not in self.policy:
            return label.removeprefix(turn_based_prefix(self.player))
        return label

    @functools.cached_property
    def _needs_states(self) -> bool:
        """Whether a dict's rows have actions' names, or follow a state's own order of them."""
        rows = [row for row in self.policy.values() if isinstance(row, Iterable)]
        entries = (
            entry for row in rows if isinstance(row, Mapping | list | tuple) for entry in row
        )
        keys = (e[0] if isinstance(e, list | tuple) and e else e for e in entries)
        by_order = self.rules.saw_unsorted and not all(isinstance(row, Mapping) for row in rows)
        return by_order or any(isinstance(key, str) for key in keys)

    def _said(self, state: pyspiel.State) -> object:
        """Returns an answer to compare. Most are dicts, which need no reading if equal."""
        try:
            row = self._answer(state)
        except NoEntryError:
            return None
        return dict(row) if type(row) is dict else self._read(row, state, self.rules.actions(state))

    def _agree(self, state: pyspiel.State, first: object, second: object) -> bool:
        with contextlib.suppress(ValueError, RuntimeError):  # Comparing arrays raises an error.
            if first == second:
                return True
        if first is None or second is None:
            return False
        legal = self.rules.actions(state)
        rows = (
            self._read(row, state, legal) if type(row) is dict else row for row in (first, second)
        )
        return max(abs(a - b) for a, b in zip(*rows, strict=True)) <= 1e-5

    def _ask(self, place: Place, legal: list[int]) -> list[float]:
        """Returns the checked answer for a state of the turn-based game, or for its label."""
        try:
            row = self._answer(place)
        except NoEntryError as error:
            raise fault(self.player, self._label(place), error) from error.__cause__
        return self._read(row, place, legal)

    def _read(self, row: object, place: Place, legal: list[int]) -> list[float]:
        try:
            if type(row) is not dict:
                row = self._keyed(row, place, legal)
            if str in map(type, row):
                names = [place.action_to_string(self.player, action) for action in legal]
                row = numbered(row, legal, names)
            return checked_row(row, legal, self._from_file)
        except RowError as error:
            raise fault(self.player, self._label(place), error) from error.__cause__

    def _keyed(self, row: object, place: Place, legal: list[int]) -> Mapping[object, object]:
        """A list follows the order in which the state itself lists its actions."""
        is_state = self.rules.saw_unsorted and not isinstance(place, str)
        listed = [*map(int, place.legal_actions())] if is_state else legal
        found = keyed(row, listed, self._num_actions, self._from_file)
        could_be_by_number = listed != legal and len(legal) == self._num_actions
        if could_be_by_number and found != keyed(row, legal, self._num_actions, self._from_file):
            raise RowError(
                f"is ambiguous: the game lists its actions as {listed!s:.60}, so a list can be in "
                "that order or by action number. Give {action: probability}"
            )
        return found

    def _answer(self, place: Place) -> object:
        if self._is_table:
            if (row := self.policy.get(self.key(self._label(place)))) is None:
                raise NoEntryError("has no entry")
            return row
        try:
            if self._simultaneous:
                # The inner state belongs to its wrapper, and the policy might keep it.
                inner = pyspiel.State.clone(place.simultaneous_game_state())
                return self._method(inner, self.player)
            shown = place if self._is_checked else self.rules.clone(place)
            return self._method(shown, self.player) if self._needs_seat else self._method(shown)
        except Error:
            raise
        except (KeyError, IndexError, pyspiel.SpielError) as error:
            said = f"{type(error).__name__}: {first_line(error)}"
            said = describe_failure(error) if users_line(error) else said
            if self.rules.given_simultaneous and not self._simultaneous:
                said += "; it is shown turn-based states, unless it takes (state, player)"
            raise NoEntryError(f"has no entry ({said})") from error

    def _label(self, place: Place) -> str:
        if isinstance(place, str):
            return place
        if self.rules.labeller.needs_history:
            return shortened(place.history_str())
        return self.rules.labeller.label(place, self.player, ())


def _game_of(policy: object) -> pyspiel.Game | None:
    """Returns the game that a policy says it is for. OpenSpiel's best response keeps a state."""
    root = getattr(policy, "_root_state", None)
    game = root.get_game() if isinstance(root, pyspiel.State) else getattr(policy, "game", None)
    return game if isinstance(game, pyspiel.Game) else None


class _WithOwnStrings:
    """A turn-based state that gives the strings of the simultaneous game inside it."""

    def __init__(self, state: pyspiel.State) -> None:
        self._state = state

    def __getattr__(self, name: str) -> object:
        if name not in ("information_state_string", "observation_string"):
            return getattr(self._state, name)
        read = getattr(self._state.simultaneous_game_state(), name)
        mover = self._state.current_player()
        return lambda player=mover: read(player)
