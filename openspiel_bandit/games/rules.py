"""A game as the rest of the package sees it: turn-based, checked and labelled."""

import contextlib
import functools
import math
import sys
import threading
import warnings
from collections.abc import Callable, Hashable, Iterator

import pyspiel

from openspiel_bandit.core.errors import GameError, GameWarning, check_choice, shortened
from openspiel_bandit.games import python_states
from openspiel_bandit.games.labels import DEFAULT_INFORMATION, choose_labeller
from openspiel_bandit.games.sources import game_strings, loading
from openspiel_bandit.games.sources.loading import Parameters
from openspiel_bandit.games.sources.origin import Origin
from openspiel_bandit.games.sources.poker import POKER, short_name

Outcomes = list[tuple[int, float]]

MAX_DEPTH = 20_000  # The longest line of play that a Python game's tree or graph may have.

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
        pays_early: Whether it pays rewards before an episode ends.
        constant_sum: Whether it declares that its returns have one sum. Play may contradict that,
            so a figure must rest on `stakes.constant_sum` instead.
        mover: Returns who moves in a state. This and the next two stand for a state's methods.
        returns: Returns a list of floats.
        clone: Returns a copy that has the state's history.
        max_moves: The length at which an episode is taken never to end.
        saw_forgetting: Whether a learner has met a player whose strings forget something.
        saw_unsorted: Whether a state has listed its legal actions out of order.
        sorted_rules: The usual rules, if these are the ones that `as_listed` returns.
    """

    def __init__(
        self, game: pyspiel.Game, information: str, spec: str | None, parameters: Parameters | None
    ) -> None:
        _refuse_unplayable(game.get_type())
        self.origin = Origin(game, spec, parameters)
        self.information = information
        self.game = _turn_based(game)
        self.kind = self.origin.game.get_type()
        self.converted = self.game.get_type().short_name == loading.TURN_BASED
        self.given_simultaneous = self.game is not game
        self.num_players: int = game.num_players()
        self.sampled_chance = self.kind.chance_mode == _Type.ChanceMode.SAMPLED_STOCHASTIC
        self.pays_early = self.kind.reward_model == _Type.RewardModel.REWARDS
        self.constant_sum = self.kind.utility in (
            _Type.Utility.ZERO_SUM,
            _Type.Utility.CONSTANT_SUM,
        )
        self.labeller = choose_labeller(self.kind, self.converted, information)
        self.mover: Callable[[pyspiel.State], int] = pyspiel.State.current_player
        self.returns: Callable[[pyspiel.State], list[float]] = pyspiel.State.returns
        self.clone: Callable[[pyspiel.State], pyspiel.State] = pyspiel.State.clone
        self.max_moves = sys.maxsize
        self.saw_forgetting = False
        self.saw_unsorted = False
        self.sorted_rules: Rules | None = None
        if self.origin.has_python:
            self.mover = functools.partial(python_states.mover, str(self), self.num_players)
            self.returns = functools.partial(python_states.returns, str(self), self.num_players)
            self.max_moves = min(max(3 * self.game.max_game_length(), MAX_DEPTH), 50 * MAX_DEPTH)
        self.lock = threading.RLock()
        self._warned: set[str] = set()
        self._first_outcomes: Outcomes | None = None

    def __deepcopy__(self, memo: dict[int, object]) -> "Rules":
        return self

    def __str__(self) -> str:
        changed = self.information != DEFAULT_INFORMATION
        name = shortened(short_name(self.origin.name), 200)
        return name + (" with own observations" if changed else "")

    @property
    def given_game(self) -> pyspiel.Game:
        """The game that bots and agents play, which may be simultaneous."""
        return self.origin.game if self.given_simultaneous else self.game

    @property
    def hides_information(self) -> bool:
        """Whether a state shows more than its mover may know, if only a simultaneous move."""
        return self.converted or self.kind.information != _Type.Information.PERFECT_INFORMATION

    @property
    def can_replay(self) -> bool:
        """Whether the draw that `new_episode` got, and the moves since, pin a state down."""
        return not self.sampled_chance or self._seeded is not None

    @property
    def is_changed_by_play(self) -> bool:
        """Whether it has a generator that we cannot seed, so that a sample changes later play."""
        parameters = self.origin.parameters or self.game.get_parameters() | {"name": ""}
        return not self.can_replay or game_strings.draws_as_it_goes(parameters)

    @property
    def has_infostates(self) -> bool:
        """Whether labels are OpenSpiel's information-state strings."""
        return self.labeller.source == "information_state"

    @property
    def recalls_by_rules(self) -> bool:
        """Whether it is poker, whose strings leave out only the rounds that board cards came in."""
        return self.kind.short_name == POKER

    @functools.cached_property
    def runs_a_solver(self) -> bool:
        """Whether an episode ends in a search, as bridge's does, which costs thousands of moves."""
        games = loading.nested(self.origin.game.get_parameters() | {"name": self.kind.short_name})
        return any(
            game.get("use_double_dummy_result") or game["name"] == "bridge_uncontested_bidding"
            for game in games
        )

    @property
    def is_slow(self) -> bool:
        """Whether its moves cost so much that checks of it get a smaller budget of them."""
        return self.origin.has_python or self.runs_a_solver

    @property
    def cache_key(self) -> Hashable:
        """Equal only where work on one game may be used for the other."""
        return self if self.origin.key is None else (self.origin.key, self.information)

    def as_listed(self) -> "Rules":
        """Returns rules that keep legal actions in the game's order, as files of version 2 did."""
        return self if self.sorted_rules else self._as_listed

    @functools.cached_property
    def _as_listed(self) -> "Rules":
        twin = Rules.__new__(Rules)
        twin.__dict__ = self.__dict__.copy()
        twin.sorted_rules = self
        return twin

    def new_episode(self, draw: float) -> pyspiel.State:
        """Returns an initial state. A draw from [0, 1) seeds a game that has an `rng_seed`."""
        if self._seeded is None:
            return self.game.new_initial_state()
        seeded = loading.with_seed(self._seeded, int(draw * 2**30))
        return _turn_based(loading.load_parameters(seeded)).new_initial_state()

    @functools.cached_property
    def num_first_moves(self) -> int:
        """How many moves the start has. A poker endgame lists over a million deals there."""
        return len(self.game.new_initial_state().legal_actions())

    @functools.cached_property
    def _seeded(self) -> Parameters | None:
        """Any other game is played as it was loaded, or its own generator would start again."""
        origin = self.origin
        if not self.sampled_chance or origin.parameters is None:
            return None
        parameters = (origin.game.get_parameters() if origin.is_python else {}) | origin.parameters
        return (
            parameters if any("rng_seed" in game for game in loading.nested(parameters)) else None
        )

    def paid(self, state: pyspiel.State) -> list[float]:
        """Returns what each player has won so far. A user's game may know that only at its end."""
        if self.origin.has_python and not self.pays_early and not state.is_terminal():
            return [0.0] * self.num_players
        return self.returns(state)

    def outcomes(self, state: pyspiel.State) -> Outcomes:
        """Returns a chance node's outcomes, checked. Of very many, only the possible ones."""
        if self._first_outcomes and state.move_number() == 0:
            return self._first_outcomes
        outcomes = self.all_outcomes(state)
        if len(outcomes) > _MANY_OUTCOMES:
            outcomes = [outcome for outcome in outcomes if outcome[1] > 0]
            if state.move_number() == 0:
                self._first_outcomes = outcomes
        return outcomes

    def all_outcomes(self, state: pyspiel.State) -> Outcomes:
        """Returns a chance node's outcomes, if they are a distribution over distinct actions."""
        has_python = self.origin.has_python
        outcomes = (
            python_states.outcomes(str(self), state) if has_python else state.chance_outcomes()
        )
        if self.origin.key is not None and outcomes:
            return outcomes
        if len(dict(outcomes)) < len(outcomes):
            raise GameError(
                f"A chance node of {self} lists an action twice: {outcomes!s:.120}. Give each "
                "outcome its own; or, for an .efg file, pass its path and not OpenSpiel's game."
            )
        self.check_chances([chance for _, chance in outcomes])
        return outcomes

    def check_chances(self, chances: list[float] | tuple[float, ...]) -> None:
        """Refuses what is not a distribution."""
        total = math.fsum(chances)
        if not (abs(total - 1) < 1e-5 and min(chances) >= 0):
            raise GameError(
                f"A chance node of {self} has probabilities {chances[:8]}, which sum to {total}. "
                "They must be at least 0 and sum to 1."
            )

    def legal_actions(self, state: pyspiel.State, player: int | None = None) -> list[int]:
        """Returns a player's actions in rising order. A game's own order may show a secret."""
        listed = state.legal_actions() if player is None else state.legal_actions(player)
        if not self.origin.has_python:
            return listed
        listed = [*map(int, listed)]
        if self.sorted_rules:
            return listed
        actions = sorted(listed)
        self.saw_unsorted |= actions != listed
        return actions

    @property
    def quick_actions(self) -> Callable[[pyspiel.State], list[int]]:
        """`actions` for a busy loop, which must itself call `actions` if the list is empty."""
        return self.actions if self.origin.key is None else pyspiel.State.legal_actions

    def actions(self, state: pyspiel.State, player: int | None = None) -> list[int]:
        """Returns `legal_actions` at a decision, if there are any and they can be told apart."""
        actions = self.legal_actions(state, player)
        if not actions or (self.origin.key is None and len(set(actions)) != len(actions)):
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
            if self.kind.short_name == POKER and "MaxGameLength" in reason:
                reason = "its tensor has no room for so long a betting. Lower maxRaises."
            raise GameError(f"OpenSpiel failed while playing {self}: {reason}") from error
        except (AttributeError, RuntimeError) as error:
            if "Unable to cast Python instance" in str(error):
                raise GameError(
                    f"A method of {self} returned a value of the wrong type, as when an observer's "
                    f"string_from returns no string ({loading.first_line(error)})."
                ) from error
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
