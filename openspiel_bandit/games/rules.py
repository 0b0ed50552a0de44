"""A game as the rest of the package sees it: turn-based, checked and labelled."""

import contextlib
import math
import threading
import warnings
from collections.abc import Hashable, Iterator
from typing import Any

import pyspiel

from openspiel_bandit.core.errors import GameError, GameWarning, check_choice, shortened
from openspiel_bandit.games import loading
from openspiel_bandit.games.labels import DEFAULT_INFORMATION, choose_labeller
from openspiel_bandit.games.loading import Parameters
from openspiel_bandit.games.origin import Origin

Outcomes = list[tuple[int, float]]

_Type = pyspiel.GameType
_MANY_OUTCOMES = 10_000


class Rules:
    """How a game is played: in turns, and with its answers checked. Get one from `rules_of`.

    Attributes:
        origin: What the game is.
        labeller: What a player sees. It follows from `information`.
        game: The turn-based game.
        kind: The type of the game inside any turn-based wrapper.
        converted: Whether `game` wraps a simultaneous game.
        given_simultaneous: Whether the caller passed that game, and not its turn-based form.
        sampled_chance: Whether the game draws its chance outcomes itself.
    """

    def __init__(
        self, game: pyspiel.Game, information: str, spec: str | None, parameters: Parameters | None
    ) -> None:
        _refuse_unplayable(game.get_type())
        self.origin, self.information = Origin(game, spec, parameters), information
        self.game, self.kind = _turn_based(game), self.origin.game.get_type()
        self.converted = self.game.get_type().short_name == loading.TURN_BASED
        self.given_simultaneous = self.game is not game
        self.num_players: int = game.num_players()
        self.sampled_chance = self.kind.chance_mode == _Type.ChanceMode.SAMPLED_STOCHASTIC
        self.constant_sum = self.kind.utility in (
            _Type.Utility.ZERO_SUM,
            _Type.Utility.CONSTANT_SUM,
        )
        self.labeller = choose_labeller(self.kind, self.converted, information)
        self.lock = threading.RLock()
        self._warned: set[str] = set()
        self._first_outcomes: Outcomes | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        from openspiel_bandit.games.copying import reduced  # It needs this module.

        return reduced(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Rules":
        return self

    def __str__(self) -> str:
        changed = self.information != DEFAULT_INFORMATION
        return shortened(self.origin.name, 200) + (" with own observations" if changed else "")

    @property
    def has_infostates(self) -> bool:
        """Whether labels are OpenSpiel's information-state strings."""
        return self.labeller.source == "information_state"

    @property
    def cache_key(self) -> Hashable:
        """Equal only where work on one game may be used for the other."""
        return self if self.origin.key is None else (self.origin.key, self.information)

    def new_episode(self, draw: float) -> pyspiel.State:
        """Returns an initial state. A draw from [0, 1) seeds a game that samples its own chance."""
        if not self.sampled_chance or self.origin.parameters is None:
            return self.game.new_initial_state()
        parameters = (
            self.origin.game.get_parameters() | self.origin.parameters
            if self.origin.is_python
            else self.origin.parameters
        )
        seeded = loading.with_seed(parameters, int(draw * 2**30))
        return _turn_based(loading.load_parameters(seeded)).new_initial_state()

    def outcomes(self, state: pyspiel.State) -> Outcomes:
        """Returns a chance node's outcomes, checked. Of very many, only the possible ones."""
        if self._first_outcomes and state.move_number() == 0:
            return self._first_outcomes
        outcomes = state.chance_outcomes()
        if self.origin.key is None or not outcomes:
            self.check_outcomes(outcomes)
        if len(outcomes) > _MANY_OUTCOMES:
            outcomes = [outcome for outcome in outcomes if outcome[1] > 0]
            if state.move_number() == 0:
                self._first_outcomes = outcomes
        return outcomes

    def check_outcomes(self, outcomes: Outcomes) -> None:
        """Refuses a chance node that is no distribution over distinct actions."""
        if len(dict(outcomes)) < len(outcomes):
            raise GameError(
                f"A chance node of {self} lists an action twice: {outcomes!s:.120}. Give each "
                "outcome its own; or, for an .efg file, pass its path and not OpenSpiel's game."
            )
        self.check_chances([chance for _, chance in outcomes])

    def check_chances(self, chances: list[float] | tuple[float, ...]) -> None:
        """Refuses what is not a distribution."""
        total = math.fsum(chances)
        if not (abs(total - 1) < 1e-5 and min(chances) >= 0):
            raise GameError(
                f"A chance node of {self} has probabilities {chances[:8]}, which sum to {total}. "
                "They must be at least 0 and sum to 1."
            )

    def check_actions(self, state: pyspiel.State, actions: list[int]) -> list[int]:
        """Returns a decision's legal actions, if there are any and they can be told apart."""
        if not actions or len(set(actions)) != len(actions):
            raise GameError(
                f"{self} lists the legal actions {actions!s:.80} after the moves "
                f"{shortened(state.history())}. A state that is not terminal needs at least one, "
                "and no repeats. In an .efg game, give the actions different labels, or pass the "
                "file's path."
            )
        return actions

    def warn_once(self, topic: str, message: str) -> None:
        """Warns about the game, unless it has had a warning on the topic."""
        if topic not in self._warned:
            self._warned.add(topic)
            warnings.warn(message, GameWarning, stacklevel=4)

    def has_warned(self, topic: str) -> bool:
        """Whether `warn_once` would say nothing."""
        return topic in self._warned

    @contextlib.contextmanager
    def playing(self) -> Iterator[None]:
        """Reports a failure inside OpenSpiel's code for the game as the game's fault."""
        try:
            yield
        except pyspiel.SpielError as error:
            reason = loading.first_line(error)
            raise GameError(f"OpenSpiel failed while playing {self}: {reason}") from error
        except (AttributeError, RuntimeError) as error:
            if "make_py_observer" not in str(error):
                raise
            raise GameError(
                f"{self} has no observer, through which OpenSpiel's C++ reads what a player sees. "
                "Give the game a make_py_observer method."
            ) from error


def check_recall(recall: str) -> None:
    """Refuses an unknown way of treating imperfect recall."""
    check_choice("recall", recall, ("refine", "strict"))


def _turn_based(game: pyspiel.Game) -> pyspiel.Game:
    simultaneous = game.get_type().dynamics == _Type.Dynamics.SIMULTANEOUS
    return pyspiel.convert_to_turn_based(game) if simultaneous else game


def _refuse_unplayable(kind: pyspiel.GameType) -> None:
    if kind.dynamics == _Type.Dynamics.MEAN_FIELD:
        raise GameError(
            f"{kind.short_name} is a mean-field game: it has a population, and no finite set of "
            "players to give treeplexes to. Use the solvers in open_spiel.python.mfg."
        )
    if kind.action_structs_only:
        raise GameError(
            f"{kind.short_name} has no legal_actions (it takes action structs only), so its "
            "moves cannot be listed. Choose a game with numbered actions."
        )
