"""The players' infosets, as automata whose unfoldings are the treeplexes.

A *belief* is a set of nodes that a player cannot tell apart. Each of its actions is a *slot*, and
each label that can come next is a *link* from that slot to another belief. Treeplexes are laid out
depth first, so a link knows how far its infoset lies from its parent, and nothing is searched for.
"""

from array import array
from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Ints, Records, at, record_type, signed
from openspiel_bandit.core.errors import GameTooLargeError
from openspiel_bandit.core.jit import inline, threaded_kernel
from openspiel_bandit.core.progress import working
from openspiel_bandit.games.forms.compiled import TERMINAL
from openspiel_bandit.games.graphs.merging import Merged
from openspiel_bandit.treeplex.index import MAX_SEQUENCES

_MAX_MEMBERS = 20_000_000

LINK = record_type(
    label=np.uint32,
    slot=np.uint32,  # The first slot of the belief that follows.
    sequences=np.uint32,  # From the parent sequence to the infoset's first.
    infosets=np.uint32,  # From the parent's infoset to this one.
)
BELIEF = record_type(
    count=np.uint32,  # The number of actions.
    size=np.uint32,  # The number of nodes.
    trail=np.uint32,  # The first of the link's `size` trails.
)


class Links(NamedTuple):
    """What an episode reads, beside the nodes."""

    targets: Ints  # [edges] the node that each leads to.
    starts: Ints  # [slots + 1] each slot's stretch of `table`. Slot p is player p's root.
    table: Records  # [links] of LINK, by label within a slot.


class Automata(NamedTuple):
    """The links, and what it takes to unfold them and to find a history for an infoset.

    A trail belongs to a link and a node of the belief that follows. It holds the moves that lead
    to that node from some node of the belief before.
    """

    links: Links
    beliefs: Records  # [links] of BELIEF.
    slot_actions: Ints  # [slots]
    trail_origins: Ints  # [trails] the place of the earlier node in its belief.
    trail_starts: Ints  # [trails + 1] stretches of `trail_moves`.
    trail_moves: Ints
    sizes: Ints  # [players, 2] infosets and sequences.


@inline
def follow(links: Links, slot: int, label: int) -> int:
    """Returns the link that a label takes from a slot."""
    low, high = signed(links.starts[slot]), signed(links.starts[slot + 1])
    while high - low > 4:
        middle = (low + high) >> 1
        low, high = (low, middle) if links.table[middle].label > label else (middle, high)
    low += at(links.table, low).label != label  # The first step needs no jump, for speed.
    while at(links.table, low).label != label:
        low += 1
    return low


class Builder:
    """The subset construction."""

    def __init__(self, merged: Merged) -> None:
        table = merged.nodes.table
        self._merged = merged
        self._players = table["player"].tolist()
        self._labels = table["infoset"].tolist()
        self._edges = table["child"].tolist()
        self._counts = table["count"].tolist()
        self._targets = merged.targets.tolist()
        self._actions = merged.actions.tolist()
        num_players = merged.views.shape[1]
        self._first_slots: dict[tuple[int, ...], int] = {}  # By a belief's nodes.
        self._slot_actions = [-1] * num_players
        # Each slot's links: the label, the belief that follows, and its first trail.
        self._links: list[list[tuple[int, tuple[int, ...], int]]] = [[] for _ in range(num_players)]
        self._origins = array("I")
        self._starts = array("q", [0])
        self._moves = array("i")

    def run(self) -> Automata:
        """Returns every player's automaton."""
        players = range(len(self._links))
        with working("Finding the infosets", unit="beliefs") as task:
            for player in players:
                waiting = self._link(player, player, {0: (0, ())})
                while waiting:
                    waiting += self._expand(player, waiting.pop())
                    task.n += 1
        return self._finish(players)

    def _expand(self, player: int, belief: tuple[int, ...]) -> list[tuple[int, ...]]:
        first = self._first_slots[belief]
        edges = [self._edges[node] for node in belief]
        new = []
        for position in range(self._counts[belief[0]]):
            move: tuple[int, ...] = (self._slot_actions[first + position],)
            reached = {self._targets[e + position]: (i, move) for i, e in enumerate(edges)}
            new += self._link(player, first + position, reached)
        return new

    def _link(
        self, player: int, slot: int, reached: dict[int, tuple[int, tuple[int, ...]]]
    ) -> list[tuple[int, ...]]:
        """Goes on from some nodes to the player's next decisions. Returns the new beliefs."""
        by_label: dict[int, list[int]] = {}
        queue = list(reached)
        players = self._players
        targets = self._targets
        for node in queue:
            if players[node] == player:
                by_label.setdefault(self._labels[node], []).append(node)
                continue
            origin, moves = reached[node]
            for edge in range(self._edges[node], self._edges[node] + self._counts[node]):
                if (target := targets[edge]) not in reached and players[target] != TERMINAL:
                    reached[target] = origin, (*moves, self._actions[edge])
                    queue.append(target)
        new = []
        for label, nodes in sorted(by_label.items()):
            belief = tuple(sorted(nodes))
            self._links[slot].append((label, belief, len(self._origins)))
            for node in belief:
                self._origins.append(reached[node][0])
                self._moves.extend(reached[node][1])
                self._starts.append(len(self._moves))
            if belief not in self._first_slots:
                self._first_slots[belief] = len(self._links)
                self._slot_actions += self._merged.labels[label][1]
                self._links += [[] for _ in self._merged.labels[label][1]]
                new.append(belief)
        if len(self._origins) > _MAX_MEMBERS:
            raise GameTooLargeError("its players' beliefs about the state take too many forms")
        return new

    def _finish(self, players: range) -> Automata:
        rows: list[list[tuple[int, ...]]] = [[] for _ in self._links]
        sizes: dict[tuple[int, ...], tuple[int, int]] = {}

        def lay_out(slots: range, infosets: int) -> tuple[int, int]:
            sequences = len(slots)
            for position, slot in enumerate(slots):
                for label, belief, trail in self._links[slot]:
                    link = label, self._first_slots[belief], sequences - position, infosets
                    rows[slot].append((*link, self._counts[belief[0]], len(belief), trail))
                    infosets = infosets + sizes[belief][0]
                    sequences = sequences + sizes[belief][1]
            return infosets, sequences

        # A belief's first node comes after its parent's, so this goes from the leaves up.
        for belief, first in sorted(self._first_slots.items(), key=lambda item: -item[0][0]):
            sizes[belief] = lay_out(range(first, first + self._counts[belief[0]]), 1)
        totals = [lay_out(range(player, player + 1), 0) for player in players]
        if max(sequences for _, sequences in totals) > MAX_SEQUENCES:
            raise GameTooLargeError(f"it has {sum(size for size, _ in totals):,} infosets")
        flat = np.array([row for slot in rows for row in slot], np.uint32).reshape(-1, 7)
        starts = np.cumsum([0, *map(len, rows)]).astype(np.uint32)
        return Automata(
            Links(self._merged.targets, starts, flat[:, :4].copy().view(LINK)[:, 0]),
            flat[:, 4:].copy().view(BELIEF)[:, 0],
            np.array(self._slot_actions, np.int32),
            np.array(self._origins),
            np.array(self._starts),
            np.array(self._moves),
            np.array(totals, np.int64),
        )


@threaded_kernel
def unfold(
    automata: Automata, player: int, parents: Ints, starts: Ints, actions: Ints, via: Ints
) -> None:
    """Writes a player's treeplex, and the link that leads to each infoset."""
    links = automata.links
    actions[0] = -1
    starts[len(parents)] = len(actions)
    for infoset in range(-1, len(parents)):
        first = 0
        slot = player
        count = 1
        if infoset >= 0:
            first = starts[infoset]
            slot = links.table[via[infoset]].slot
            count = automata.beliefs[via[infoset]].count
        for position in range(count):
            actions[first + position] = automata.slot_actions[slot + position]
            for link in range(links.starts[slot + position], links.starts[slot + position + 1]):
                child = max(infoset, 0) + links.table[link].infosets
                parents[child] = first + position
                via[child] = link
                starts[child] = first + position + links.table[link].sequences


@threaded_kernel
def write_histories(
    automata: Automata,
    player: int,
    infosets: Ints,
    members: Ints,
    chain: Ints,
    moves: Ints,
    lengths: Ints,
) -> None:
    """Writes a history for each infoset, at the end of its row of `moves`.

    `members` picks the node of the belief that the history reaches. `chain` is scratch space.
    """
    links = automata.links
    for row in range(len(infosets)):
        depth = 0
        infoset = 0
        low = links.starts[player]
        high = links.starts[player + 1]
        while depth == 0 or infoset != infosets[row]:
            while high - low > 1:  # The last link whose subtree starts at or before the infoset.
                middle = (low + high) >> 1
                late = infoset + links.table[middle].infosets > infosets[row]
                low, high = (low, middle) if late else (middle, high)
            chain[depth] = low
            depth = depth + 1
            infoset = infoset + links.table[low].infosets
            slot = links.table[low].slot
            low, high = links.starts[slot], links.starts[slot + automata.beliefs[low].count]
        member = members[row] % automata.beliefs[chain[depth - 1]].size
        end = moves.shape[1]
        for level in range(depth - 1, -1, -1):
            trail = automata.beliefs[chain[level]].trail + member
            for move in range(
                automata.trail_starts[trail + 1] - 1, automata.trail_starts[trail] - 1, -1
            ):
                end -= 1
                moves[row, end] = automata.trail_moves[move]
            member = automata.trail_origins[trail]
        lengths[row] = moves.shape[1] - end
