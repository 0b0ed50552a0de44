"""Which tensor a network reads, whether it is fit for that, and what uniform play shows of it."""

import math
from typing import NamedTuple

import numpy as np
import pyspiel

from openspiel_bandit.core.caches import Cache
from openspiel_bandit.core.errors import GameError, shortened
from openspiel_bandit.core.rng import Rng, new_rng, uniform
from openspiel_bandit.core.source import describe_failure
from openspiel_bandit.forms.form import Form
from openspiel_bandit.forms.hidden_information import check_infosets
from openspiel_bandit.games.episodes import play_episode
from openspiel_bandit.games.labels import OWN_OBSERVATIONS
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.tensors import INFORMATION_STATE, OBSERVATION, TensorReader, has_tensor
from openspiel_bandit.neural.network import Singles
from openspiel_bandit.trees.compiler import checkable

_WAY_OUT = "Use shared_omd, which needs no tensor"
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
        return_scale: The returns' standard deviation, or 1 if they were all alike.
        pays_early: Whether the game pays before an episode ends.
    """

    mean: Singles
    actions: int
    entries: float
    length: float
    return_mean: float
    return_scale: float
    pays_early: bool


_SURVEYS: Cache[Survey] = Cache(32)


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
    rules = form.rules
    key = rules.cache_key, kind
    if survey := _SURVEYS.get(key):
        return survey
    try:
        with rules.playing():
            reader = TensorReader(rules, kind)
            survey = _Surveyor(rules, reader).survey()
            _refuse_leaks(checkable(form), reader, kind)
    except (AttributeError, TypeError, NotImplementedError) as error:
        raise GameError(
            f"The {kind} tensors of {rules} cannot be read ({describe_failure(error)}). {_WAY_OUT}."
        ) from error
    return _SURVEYS.put(key, survey)


def not_finite(rules: Rules, player: int, state: pyspiel.State | None = None) -> GameError:
    """Returns the error for a tensor that holds NaN or infinity."""
    place = "" if state is None else f" after the moves {shortened(state.history())}"
    return GameError(
        f"Player {player}'s tensor in {rules} holds NaN or infinity{place}. {_WAY_OUT}, or "
        "correct the game's tensors."
    )


def unknown_action(rules: Rules, actions: list[int], known: int) -> GameError:
    """Returns the error for an action that the network has no output for."""
    return GameError(
        f"{rules} has the legal actions {shortened(actions)}, but a network has outputs only for 0 "
        f"to {known - 1}. Correct the game's num_distinct_actions."
    )


def _refuse_leaks(form: Form, reader: TensorReader, kind: str) -> None:
    rules = form.rules
    for player in range(rules.num_players) if rules.hides_information else ():

        def read(state: pyspiel.State, player: int = player) -> int:
            reader.fill(state, player)
            return hash((reader.tensor + np.float32(0)).tobytes())

        verdict = check_infosets(form, player, read)
        if verdict.states:
            raise GameError(
                f"The {kind} tensors of {rules} show hidden information. Player {player} cannot "
                f"tell apart the states {verdict.moves()}, but their tensors differ, so a network "
                f"would cheat. {_WAY_OUT}, or correct the game's tensors."
            )
        if verdict.is_sample and rules.origin.has_python:
            checked = f"The tensors of {rules} were checked for hidden information"
            rules.warn_once("tensors", f"{checked} only on a sample of its histories.")


class _Surveyor:
    """Plays uniformly in every seat, and adds up what it is shown."""

    needs_label = False

    def __init__(self, rules: Rules, reader: TensorReader) -> None:
        self._rules = rules
        self._reader = reader
        self._total = np.zeros(len(reader.tensor) + rules.num_players)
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
        figures = float(entries), length, float(np.mean(returns)), 1.0 if is_flat else scale
        return Survey(mean, self._actions, *figures, self._pays_early)

    def _needs_more(self, episodes: int) -> bool:
        if self._choices < _PROBED_CHOICES:
            return episodes < (_SOLVER_EPISODES if self._rules.runs_a_solver else _MOST_EPISODES)
        is_cheap = not self._rules.is_slow and self._choices < _MOST_CHOICES
        return is_cheap and episodes < _PROBED_EPISODES

    def begin(self, exploring: bool, rng: Rng) -> None:
        """There is nothing to prepare."""

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        self._actions = max(self._actions, actions[-1] + 1)
        if len(actions) > 1:
            self._choices += 1
            if self._choices <= _PROBED_CHOICES:
                self._add(state, len(actions))
        return actions[int(uniform(rng) * len(actions))]

    def _add(self, state: pyspiel.State, legal: int) -> None:
        player = state.current_player()
        self._reader.fill(state, player)
        tensor = self._reader.tensor
        if not np.isfinite(tensor).all():
            raise not_finite(self._rules, player, state)
        size = np.abs(tensor)
        squashed = np.where(size > 1, 1 + np.log(np.maximum(size, 1)), size)
        self._total[: len(tensor)] += np.copysign(squashed, tensor)
        self._total[len(tensor) + player] += 1
        self._legal += legal
        self._pays_early |= any(self._rules.returns(state))
