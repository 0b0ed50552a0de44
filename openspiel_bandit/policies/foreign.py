"""One player's part of a policy that other code made: Python, C++, a function or a dict."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import Error, PolicyError, shortened
from openspiel_bandit.core.progress import counted
from openspiel_bandit.core.source import describe_failure, users_line
from openspiel_bandit.games.compiled import Compiled
from openspiel_bandit.games.episodes import PolicyPlayer
from openspiel_bandit.games.follower import Follower, is_unconverted
from openspiel_bandit.games.labels import OWN_OBSERVATIONS, turn_based_prefix
from openspiel_bandit.games.loading import first_line
from openspiel_bandit.games.on_demand import OnDemand
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.rows import RowError, checked_row, fault, keyed, numbered


class Foreign:
    """Asks a policy for one seat's probabilities, and checks every answer.

    A policy `from_file` may be rounded, and has text for all its keys.
    """

    def __init__(self, rules: Rules, player: int, policy: Any, from_file: bool = False) -> None:
        if isinstance(policy, pyspiel.TabularPolicy):
            policy = policy.policy_table()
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
        self.rules, self.player, self.policy, self._from_file = rules, player, policy, from_file
        self.form, self._num_actions = OnDemand(rules), rules.game.num_distinct_actions()
        game = getattr(policy, "game", None)
        self._simultaneous = (
            isinstance(game, pyspiel.Game)
            and game.get_type().dynamics == pyspiel.GameType.Dynamics.SIMULTANEOUS
        )

    def at_state(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        """Returns the probabilities of the legal actions in a state of either form of the game."""
        if is_unconverted(self.rules, state):
            state = Follower(self.rules).replay(state, self.player)[0]
        return self._ask(state, legal)

    def on(self, compiled: Compiled) -> Floats:
        """Returns the behavioural vector on the player's compiled treeplex."""
        treeplex = compiled.treeplexes[self.player]
        behavioral, starts = np.ones(treeplex.num_sequences), treeplex.starts
        size = treeplex.num_infosets
        labelled = self._is_table and not self._has_names
        places: Iterable[tuple[int, Any]] = (
            enumerate(compiled.labels(self.player, np.arange(size)))
            if labelled
            else compiled.states(self.player)
        )
        with self.rules.playing():
            for infoset, place in counted(f"Reading player {self.player}'s policy", places, size):
                legal = treeplex.legal_actions(infoset) if labelled else place.legal_actions()
                first = starts[infoset]
                behavioral[first : first + len(legal)] = self._ask(place, legal)
            if self._is_function or self.rules.information == OWN_OBSERVATIONS:
                self._refuse_peeking(compiled, behavioral)
        return behavioral

    def new_player(self) -> PolicyPlayer:
        """Returns a player of episodes."""
        return PolicyPlayer(self._ask)

    def key(self, label: str) -> str:
        """Returns a dict's key for a label: it may use the strings of the simultaneous game."""
        if self.rules.converted and label not in self.policy:
            return label.removeprefix(turn_based_prefix(self.player))
        return label

    @functools.cached_property
    def _has_names(self) -> bool:
        rows = (row for row in self.policy.values() if isinstance(row, Mapping | list | tuple))
        entries = (entry for row in rows for entry in row)
        keys = (e[0] if isinstance(e, list | tuple) and e else e for e in entries)
        return any(isinstance(key, str) for key in keys)

    def _refuse_peeking(self, compiled: Compiled, behavioral: Floats) -> None:
        """A function is shown the whole state, so it can read what its player may not."""
        starts = compiled.treeplexes[self.player].starts
        every = compiled.num_histories < 200_000
        for infoset, state in compiled.other_states(self.player, every):
            row = self._ask(state, state.legal_actions())
            known = behavioral[starts[infoset] : starts[infoset + 1]].tolist()
            if max(abs(a - b) for a, b in zip(row, known, strict=True)) > 1e-5:
                problem = (
                    "answers differently for two states that the player cannot tell apart, so it "
                    "reads hidden information or is random,"
                )
                raise fault(self.player, self._label(state), problem)

    def _ask(self, place: Any, legal: list[int]) -> list[float]:
        """Returns the checked answer for a state of the turn-based game, or for its label."""
        try:
            row = self._answer(place)
            if type(row) is not dict:
                row = keyed(row, legal, self._num_actions)
            if str in map(type, row):
                names = [place.action_to_string(self.player, action) for action in legal]
                row = numbered(row, legal, names, self._doubt if self._from_file else None)
            return checked_row(row, legal, self._from_file)
        except RowError as error:
            raise fault(self.player, self._label(place), error) from error.__cause__

    def _answer(self, place: Any) -> Any:
        if self._is_table:
            if (row := self.policy.get(self.key(self._label(place)))) is None:
                raise RowError("has no entry")
            return row
        try:
            if self._is_function:
                return self.policy(place.clone())
            if self._simultaneous:
                # The inner state belongs to its wrapper, and the policy might keep it.
                inner = place.simultaneous_game_state().clone()
                return self.policy.action_probabilities(inner, self.player)
            return self.policy.action_probabilities(place)
        except Error:
            raise
        except (KeyError, IndexError, pyspiel.SpielError) as error:
            said = f"{type(error).__name__}: {first_line(error)}"
            raise RowError(
                f"has no entry ({describe_failure(error) if users_line(error) else said})"
            ) from error

    def _label(self, place: Any) -> str:
        if isinstance(place, str):
            return place
        if self.rules.labeller.needs_history:
            return shortened(place.history_str())
        return self.rules.labeller.label(place, self.player, ())

    def _doubt(self, problem: str) -> None:
        self.rules.warn_once("keys", f"The policy {problem}. They were read as numbers.")
