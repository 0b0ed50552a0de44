"""Sorts a compiled game's infosets into groups by their keys."""

from typing import NamedTuple

import numpy as np

from openspiel_bandit.algorithms.sharing.keys import FUNCTION, NOTHING, Key
from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.caches import Cache, cached
from openspiel_bandit.core.progress import counted
from openspiel_bandit.games.forms.compiled import Compiled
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


def groups_of(compiled: Compiled, key: Key) -> Groups | None:
    """Returns the groups of a player's infosets, or None if nothing is shared."""
    if key.source == NOTHING:
        return None
    # A user's function may change, so its groups are not kept.
    return _sort(compiled, key) if key.source == FUNCTION else _kept_groups(compiled, key)


@cached(
    Cache(16, 2**29, lambda groups: groups.members.nbytes + groups.paid.nbytes),
    lambda form, key: (form.digest, form.rules.cache_key, key.player, key.source, key.is_timed),
)
def _kept_groups(compiled: Compiled, key: Key) -> Groups:
    return _sort(compiled, key)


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
    places = np.zeros(len(compiled.infosets[player]), np.int32)
    places[infosets] = np.arange(len(infosets))
    members = np.zeros(len(infosets), np.int32)
    paid = np.zeros(len(infosets) if rules.pays_early else 0)
    states = counted(
        f"Grouping player {player}'s infosets", compiled.states(player, infosets), len(infosets)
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
