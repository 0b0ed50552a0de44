"""Checks that a key shows no hidden information, and sorts a compiled game's infosets by it."""

from typing import NamedTuple

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.caches import Cache
from openspiel_bandit.core.errors import GameError, InputError, shortened
from openspiel_bandit.core.progress import counted
from openspiel_bandit.forms.compiled import Compiled
from openspiel_bandit.forms.form import Form
from openspiel_bandit.forms.hidden_information import check_infosets
from openspiel_bandit.sharing.key_names import KeyFunction, key_name
from openspiel_bandit.sharing.keys import FUNCTION, NOTHING, OBSERVATION, TENSOR, Key
from openspiel_bandit.treeplex.index import InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets


class Groups(NamedTuple):
    """A whole treeplex's infosets, sorted into groups.

    Attributes:
        keys: The groups, as infosets with no parent. Each one's label is its key.
        members: [infosets] the group of each.
        paid: [infosets] the player's return so far at each, or empty if games pay only at the end.
    """

    keys: Infosets
    members: Ints
    paid: Floats


_SAMPLED_INFOSETS = 20_000
_VERDICTS: Cache[tuple[str | None]] = Cache(64)
_GROUPS: Cache[Groups] = Cache(16, 2**29, lambda groups: groups.members.nbytes + groups.paid.nbytes)


def checked_key(form: Form, player: int, function: KeyFunction | None) -> Key:
    """Returns a user's key or the game's own, checked. `form` should be `checkable`."""
    rules = form.rules
    if function is not None:
        return _checked_function(form, Key(rules, player, FUNCTION, function))
    if not (rules.kind.provides_observation_string or rules.kind.provides_observation_tensor):
        return Key(rules, player, NOTHING)
    key = Key(rules, player, OBSERVATION if rules.kind.provides_observation_string else TENSOR)
    place = rules.cache_key, form.mode, player
    (problem,) = _VERDICTS.get(place) or _VERDICTS.put(place, (_fault_of_observations(form, key),))
    if problem is None:
        return key
    rules.warn_once(
        f"observations of {player}",
        f"Player {player}'s observations in {rules} {problem}. So SharedOMD shares nothing for "
        "that player, and each infoset learns alone. Pass a key= of your own to share.",
    )
    return Key(rules, player, NOTHING)


def _fault_of_observations(form: Form, key: Key) -> str | None:
    try:
        verdict = check_infosets(form, key.player, key.reader())
    except (GameError, NotImplementedError, AttributeError, TypeError) as error:
        return f"cannot be read ({shortened(error).rstrip('.')})"
    if verdict.states:
        return f"differ between states that the player cannot tell apart, {verdict.moves()}"
    return None


def _checked_function(form: Form, key: Key) -> Key:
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
    perfect = rules.kind.information == pyspiel.GameType.Information.PERFECT_INFORMATION
    if verdict.is_sample and (rules.converted or not perfect):
        rules.warn_once(
            f"sampled key {key_name(key.function or read)}",
            f"{rules} is too large to try {key} at every history. The check that it sees no hidden "
            "information rests on a sample.",
        )
    key.describe()  # A file will need this, and must not depend on a key that has since failed.
    return key


def groups_of(compiled: Compiled, key: Key) -> Groups | None:
    """Returns the groups of a player's infosets, or None if nothing is shared."""
    if key.source == NOTHING:
        return None
    if key.source == FUNCTION:  # A user's function may change, so it is not cached.
        return _sort(compiled, key)
    place = compiled.digest, compiled.rules.cache_key, key.player, key.source
    return _GROUPS.get(place) or _GROUPS.put(place, _sort(compiled, key))


def _sort(compiled: Compiled, key: Key) -> Groups:
    """Where a sample shows that infosets of one kind have one key, one of each kind is asked."""
    size = len(compiled.infosets[key.player])
    found: dict[tuple[str, tuple[int, ...]], int] = {}
    if (sorted_out := compiled.kinds(key.player)) is not None and size > _SAMPLED_INFOSETS:
        examples, kinds = sorted_out
        members, paid = _ask(compiled, key, examples, found)
        sample = np.unique(np.random.default_rng(0).integers(size, size=_SAMPLED_INFOSETS))
        if np.array_equal(_ask(compiled, key, sample, found)[0], members[kinds[sample]]):
            return Groups(_as_infosets(found), members[kinds], paid[kinds] if len(paid) else paid)
        found = {}
    members, paid = _ask(compiled, key, np.arange(size), found)
    return Groups(_as_infosets(found), members, paid)


def _ask(
    compiled: Compiled, key: Key, infosets: Ints, found: dict[tuple[str, tuple[int, ...]], int]
) -> tuple[Ints, Floats]:
    """Returns some infosets' groups, which it adds to those `found`, and their returns so far."""
    rules = compiled.rules
    read = key.reader()
    player = key.player
    places = {infoset: place for place, infoset in enumerate(infosets.tolist())}
    members = np.zeros(len(places), np.int32)
    paid = np.zeros(len(places) if rules.pays_early else 0)
    states = counted(
        f"Grouping player {player}'s infosets", compiled.states(player, infosets), len(places)
    )
    with rules.playing():
        for infoset, state in states:
            group = read(state), tuple(rules.quick_actions(state))
            members[places[infoset]] = found.setdefault(group, len(found))
            if rules.pays_early:
                paid[places[infoset]] = rules.returns(state)[player]
    return members, paid


def _as_infosets(found: dict[tuple[str, tuple[int, ...]], int]) -> Infosets:
    labels = [label for label, _ in found]
    actions = [legal for _, legal in found]
    return Infosets.of(InfosetIndex.from_rows(labels, [0] * len(found), actions))
