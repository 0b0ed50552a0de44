"""Which tensor a network reads, whether it is fit for that, and what uniform play shows of it."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.neural.network import Singles
from openspiel_bandit.core.caches import Cache, cached
from openspiel_bandit.core.errors import GameError, shortened
from openspiel_bandit.core.rng import Rng, new_rng, uniform
from openspiel_bandit.core.source import describe_failure
from openspiel_bandit.games.episodes import play_episode
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.hidden_information import refuse_leaking_tensors
from openspiel_bandit.games.labels import OWN_OBSERVATIONS
from openspiel_bandit.games.random_play import sample_of_decisions
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources.poker import POKER, longest_betting
from openspiel_bandit.games.tensors import (
    INFORMATION_STATE,
    OBSERVATION,
    TENSORS,
    TensorReader,
    has_tensor,
    network_reader,
    not_finite,
)
from openspiel_bandit.games.trees.compiler import checkable
from openspiel_bandit.treeplex.index import WideActionsError

_WAY_OUT = "Use shared_omd, which needs no tensor"
_SMALL_RANGE = 0.01
_PROBED_CHOICES = 2000
_PROBED_EPISODES = 30  # Long games are played on until they have so many returns, within limits.
_MOST_CHOICES = 10_000
_MOST_EPISODES = 3000
_SOLVER_EPISODES = 8  # Where each ends in a search that takes a second or so.


class Survey(NamedTuple):
    """What uniform play showed.

    Attributes:
        mean: [tensor + players] the mean of the squashed tensor, and of the seat's one-hot input.
        actions: The number of actions, which some games understate.
        entries: About how many inputs and legal actions a move has to store.
        length: The choices that one player has in an episode, and at least 1.
        return_mean: The mean return, over all players.
        return_scale: The returns' standard deviation, or a guess if they were all alike.
        pays_early: Whether the game pays before an episode ends.
        variance: The sum of the inputs' variances.
        is_blind: Whether the tensor never changed, although what a player knew did.
    """

    mean: Singles
    actions: int
    entries: float
    length: float
    return_mean: float
    return_scale: float
    pays_early: bool
    variance: float
    is_blind: bool


def choose_tensors(rules: Rules, wanted: str | None) -> str:
    """Returns the kind of tensor to read."""
    is_perfect = rules.kind.information == rules.kind.Information.PERFECT_INFORMATION
    kinds = [INFORMATION_STATE, OBSERVATION]
    if is_perfect or rules.information == OWN_OBSERVATIONS:
        kinds.reverse()
    offered = [kind for kind in kinds if has_tensor(rules, kind)]
    if not offered:
        raise GameError(
            f"NeuralOMD reads tensors, and {rules} has none. {_WAY_OUT}, or give the game an "
            "observer that has one."
        )
    if wanted not in (None, *offered):
        raise GameError(f"{rules} has no {wanted} tensors. Leave tensors= out.")
    return wanted or offered[0]


def checked_survey(form: Form, kind: str) -> Survey:
    """Returns the survey of a kind of tensor, unless it shows hidden information or is broken."""
    found = _survey_or_fault(form, kind)
    if isinstance(found, str):
        raise GameError(found)
    return found


@cached(Cache(32), lambda form, kind: (form.rules.cache_key, kind))
def _survey_or_fault(form: Form, kind: str) -> Survey | str:
    rules = form.rules
    try:
        with rules.playing():
            reader = network_reader(rules, kind)
            if rules.kind.short_name == POKER:
                reader.fill(longest_betting(rules.game), 0)
            survey = _Surveyor(rules, reader).survey()
            way_out = f"{_WAY_OUT}, or correct the game's tensors."
            refuse_leaking_tensors(checkable(form), reader, kind, range(rules.num_players), way_out)
    except GameError as error:
        return str(error)
    except (Warning, MemoryError):
        raise
    except Exception as error:
        failure = describe_failure(error)
        return f"The {kind} tensors of {rules} cannot be read ({failure}). {_WAY_OUT}."
    return survey


def kind_shown(rules: Rules, tensor: Sequence[float], expected: str) -> str:
    """Returns which kind an environment's first tensor is of. In doubt it is the `expected`."""
    shown = np.array(tensor, np.float32)
    fitting = []
    for kind in sorted(TENSORS, key=lambda kind: kind != expected):
        with contextlib.suppress(GameError):
            if has_tensor(rules, kind) and len(TensorReader(rules, kind).tensor) == len(shown):
                fitting.append(kind)
    if len(fitting) > 1:
        fitting = [kind for kind in fitting if _occurs(rules, kind, shown)]
    return next(iter(fitting), expected)


def _occurs(rules: Rules, kind: str, tensor: Singles) -> bool:
    reader = TensorReader(rules, kind)
    for stop in sample_of_decisions(rules, _PROBED_CHOICES):
        reader.fill(stop.state, stop.player)
        if np.array_equal(reader.tensor, tensor):
            return True
    return False


def squashed(tensors: Singles) -> Singles:
    """Returns tensors as a network reads them: an entry x beyond ±1 becomes ±(1 + ln |x|)."""
    size = np.abs(tensors)
    if size.max() <= 1:
        return tensors
    return np.copysign(np.where(size > 1, 1 + np.log(np.maximum(size, 1)), size), tensors)


def unknown_action(rules: Rules, actions: list[int], known: int) -> GameError:
    """Returns the error for an action that the network has no output for."""
    return GameError(
        f"{rules} has the legal actions {shortened(actions)}, but a network has outputs only for 0 "
        f"to {known - 1}. Correct the game's num_distinct_actions."
    )


class _Surveyor:
    """Plays uniformly in every seat, and adds up what it is shown."""

    def __init__(self, rules: Rules, reader: TensorReader) -> None:
        self._rules = rules
        self._reader = reader
        self._total = np.zeros(len(reader.tensor) + rules.num_players)
        self._squares = self._total.copy()
        self._first_tensors: dict[int, bytes] = {}  # By player, as are the labels.
        self._labels: set[tuple[int, str]] = set()
        self.needs_label = True  # Until a player's tensor has changed.
        self._choices = 0
        self._legal = 0
        self._actions = rules.game.num_distinct_actions()
        self._pays_early = rules.pays_early

    def survey(self) -> Survey:
        rules = self._rules
        rng = new_rng(0)
        returns: list[list[float]] = []
        while self._needs_more(len(returns)):
            returns.append(rules.returns(play_episode(rules, [self] * rules.num_players, rng)))
        if not np.isfinite(returns).all():
            raise GameError(f"{rules} has a return that is not a finite number.")
        choices = max(min(self._choices, _PROBED_CHOICES), 1)
        mean = (self._total / choices).astype(np.float32)
        unusual = np.minimum(np.abs(mean), np.abs(mean - 1))
        entries = np.minimum(4 * unusual, 1).sum() + self._legal / choices + 1
        scale = float(np.std(returns))
        is_flat = math.isclose(scale, 0, abs_tol=1e-9 * float(np.abs(returns).max()))
        length = max(self._choices / np.size(returns), 1.0)
        declared = rules.game.max_utility() - rules.game.min_utility()
        guess = declared if 0 < declared < _SMALL_RANGE else 1.0
        return Survey(
            mean=mean,
            actions=self._actions,
            entries=float(entries),
            length=length,
            return_mean=float(np.mean(returns)),
            return_scale=guess if is_flat else scale,
            pays_early=self._pays_early,
            variance=float((self._squares / choices - (self._total / choices) ** 2).sum()),
            is_blind=self.needs_label and len(self._labels) > len(self._first_tensors),
        )

    def _needs_more(self, episodes: int) -> bool:
        if self._choices < _PROBED_CHOICES:
            return episodes < (_SOLVER_EPISODES if self._rules.runs_a_solver else _MOST_EPISODES)
        is_cheap = not self._rules.is_slow and self._choices < _MOST_CHOICES
        return is_cheap and episodes < _PROBED_EPISODES

    def begin(self, exploring: bool, rng: Rng) -> None:
        """There is nothing to prepare."""

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        if actions[-1] >= 2**31:
            raise WideActionsError
        self._actions = max(self._actions, actions[-1] + 1)
        if len(actions) > 1:
            self._choices += 1
            if self._choices <= _PROBED_CHOICES:
                self._add(state, len(actions))
                self._watch_for_change(state.current_player(), label)
        return actions[int(uniform(rng) * len(actions))]

    def _watch_for_change(self, player: int, label: str) -> None:
        if self.needs_label:
            tensor = self._reader.tensor.tobytes()
            self._labels.add((player, label))
            self.needs_label = self._first_tensors.setdefault(player, tensor) == tensor

    def _add(self, state: pyspiel.State, legal: int) -> None:
        player = state.current_player()
        self._reader.fill(state, player)
        tensor = self._reader.tensor
        if not np.isfinite(tensor).all():
            raise not_finite(self._rules, player, state)
        inputs = squashed(tensor)
        self._total[: len(tensor)] += inputs
        self._total[len(tensor) + player] += 1
        self._squares[: len(tensor)] += inputs**2
        self._squares[len(tensor) + player] += 1
        self._legal += legal
        self._pays_early |= any(self._rules.paid(state))
