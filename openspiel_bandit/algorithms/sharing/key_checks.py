"""Chooses the default key, and checks that no key shows hidden information."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.sharing.key_names import key_name
from openspiel_bandit.algorithms.sharing.keys import (
    BOTH,
    FUNCTION,
    NOTHING,
    OBSERVATION,
    TENSOR,
    Key,
)
from openspiel_bandit.core.caches import Cache, cached, per_game
from openspiel_bandit.core.errors import InputError, shortened
from openspiel_bandit.games import tensors
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.hidden_information import check_infosets
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import rules_of
from openspiel_bandit.games.random_play import sample_of_decisions, sample_of_play
from openspiel_bandit.games.rules import Rules

_SAMPLED_MOVES = 10_000
_MOST_INFOSETS = 100_000
_SAMPLED_INFOSETS = 10_000
_CLOCK_MOVES = 3000
_SHORT_EPISODE = 6  # A player's choices.


def default_key(form: Form, player: int, full_key: bool) -> Key:
    """Returns the player's observation as a key, or with a warning, one that shares nothing."""
    rules = form.rules
    if not (rules.kind.provides_observation_string or rules.kind.provides_observation_tensor):
        return Key(rules, player, NOTHING)
    if full_key and (extended := extended_key(form, player)):
        return extended
    key = _plain_key(rules, player)
    if (problem := _fault(form, key)) is None:
        return key
    rules.warn_once(
        f"observations of {player}",
        f"Player {player}'s observations in {rules} {problem}. So SharedOMD shares nothing for "
        "that player, and each infoset learns alone. Pass a key= of your own to share.",
    )
    return Key(rules, player, NOTHING)


def extended_key(form: Form, player: int) -> Key | None:
    """Returns a key that adds to the observation what it lacks, if that is needed and is fair."""
    rules = form.rules
    if not (rules.kind.provides_observation_string or rules.kind.provides_observation_tensor):
        return None
    if rules.is_changed_by_play and not form.is_exact:  # A copy spares the game that will train.
        form = OnDemand(rules_of(rules.origin.spec or rules.game, rules.information))
    plain = _plain_key(rules, player).source
    needs_tensor = _tensor_tells_more(form, player)
    needs_time = _has_short_clock(form.rules, player)
    sources = [BOTH, plain] if needs_tensor else [plain]
    for source, is_timed in itertools.product(sources, [True, False] if needs_time else [False]):
        tried = Key(form.rules, player, source, is_timed=is_timed)
        if tried.is_extended and _fault(form, tried) is None:
            return Key(rules, player, source, is_timed=is_timed)
    return None


def _plain_key(rules: Rules, player: int) -> Key:
    return Key(rules, player, OBSERVATION if rules.kind.provides_observation_string else TENSOR)


@per_game()
def _has_short_clock(rules: Rules, player: int) -> bool:
    """Whether play comes back to an observation, and yet always ends within a few moves.

    Then a clock ends it, which the observation does not show. In a long game, or with no opponent,
    the time left seldom matters, and leaving it out shares far more.
    """
    key = _plain_key(rules, player)
    if rules.num_players == 1 or rules.sampled_chance:
        return False
    if key.source == TENSOR and _fault(OnDemand(rules), key):
        return False
    read = key.reader()
    seen: list[object] = []
    recurs = False
    with contextlib.suppress(Exception):  # `default_key` reports what cannot be read.
        for stop in sample_of_play(rules, _CLOCK_MOVES):
            if not stop.actions:
                seen = []
            elif stop.player == player and len(stop.actions) > 1:
                observation = read(stop.state), stop.actions
                recurs |= observation in seen
                seen.append(observation)
                if len(seen) > _SHORT_EPISODE:
                    return False
    return recurs


def is_fair(form: Form, key: Key) -> bool:
    """Whether a key depends on its player's infoset alone. If a user's does not, it raises."""
    if key.source == FUNCTION:
        checked_function(form, Key(form.rules, key.player, FUNCTION, key.function))
        return True
    return _fault(form, Key(form.rules, key.player, key.source, is_timed=key.is_timed)) is None


@cached(Cache(64), lambda form, player: (form.rules.cache_key, form.mode, player))
def _tensor_tells_more(form: Form, player: int) -> bool:
    rules = form.rules
    if not (rules.kind.provides_observation_string and rules.kind.provides_observation_tensor):
        return False
    firsts: dict[int, int] = {}  # By a hash of the string and the legal actions, the tensor's.
    try:
        reader = tensors.TensorReader(rules, tensors.OBSERVATION)
        for state in _some_states(form, player):
            text = state.observation_string(player)
            # Beside the whole position, a tensor can add only trifles, such as who drew a line.
            if not rules.hides_information and text == str(state):
                continue
            reader.fill(state, player)
            tensor = hash((reader.tensor + np.float32(0)).tobytes())
            group = hash((text, *rules.actions(state)))
            if firsts.setdefault(group, tensor) != tensor:
                return True
    except Exception:  # A table needs no tensor, so one that cannot be read is no fault.
        return False
    return False


def _some_states(form: Form, player: int) -> Iterator[pyspiel.State]:
    """Yields a state of each infoset, or of a sample of them."""
    if not isinstance(form, Compiled):
        stops = sample_of_decisions(form.rules, _SAMPLED_MOVES)
        return (stop.state for stop in stops if stop.player == player)
    size = len(form.infosets[player])
    chosen = np.arange(size)
    if size > _MOST_INFOSETS:
        chosen = np.unique(np.random.default_rng(0).integers(size, size=_SAMPLED_INFOSETS))
    return (state for _, state in form.states(player, chosen))


@cached(
    Cache(64), lambda form, k: (form.rules.cache_key, form.mode, k.player, k.source, k.is_timed)
)
def _fault(form: Form, key: Key) -> str | None:
    try:
        if key.source != OBSERVATION:
            tensors.check_survives(form.rules, tensors.OBSERVATION)
        verdict = check_infosets(form, key.player, key.reader())
    except Exception as error:
        return f"cannot be read ({shortened(error).rstrip('.')})"
    if verdict.states:
        return f"differ between states that the player cannot tell apart, {verdict.moves()}"
    return None


def checked_function(form: Form, key: Key) -> Key:
    """Returns a user's key, unless it is random, changes its state or sees hidden information."""
    rules = form.rules
    read = key.reader()

    def ask(state: pyspiel.State) -> str:
        shown = rules.clone(state)
        answer = read(shown)
        if shown.history() != state.history():
            raise InputError(f"In {rules}, {key} changes its state. Make it work on state.clone().")
        return answer

    verdict = check_infosets(form, key.player, ask)
    if verdict.is_random:
        raise InputError(
            f"In {rules}, {key} gives different answers for one state, {verdict.moves()}. A key "
            "must depend on the state alone."
        )
    if verdict.states:
        first, second = (shortened(ask(state), 60) for state in verdict.states)
        raise InputError(
            f"In {rules}, {key} sees hidden information. Player {key.player} cannot tell apart the "
            f"states {verdict.moves()}, but their keys are {first} and {second}. Make the key from "
            "what the player knows, such as its information_state_string."
        )
    if verdict.is_sample and rules.hides_information:
        rules.warn_once(
            f"sampled key {key_name(key.function or read)}",
            f"{rules} is too large to try {key} at every history. The check that it sees no hidden "
            "information rests on a sample.",
        )
    key.describe()  # A file will need this, and must not depend on a key that has since failed.
    return key
