"""BanditOMD's default step: exponential weights at each infoset, on the one number l.

At each infoset j that the pure strategy reaches, with its k actions and the action a that it takes,

    n_j += 1;   G[j, a] += (l - b_j) / π(a|j);   S_j += (l - b_j)²;   η = rate / (k √(1/4 + S_j))
    G[j] = min(G[j], min G[j] + 8/η);   ε = 1.5 exploration / ∛n_j
    π(·|j) = (1 - ε) normalised(exp(-η (G[j] - min G[j])) - exp(-8)) + ε uniform

Given that j is reached, the increment of G[j, a] is unbiased for the loss of playing a at j and the
strategy elsewhere, less b_j. Between two actions, that differs by the gap in their counterfactual
losses. Nothing is passed up to the parent, so no noise piles up over a subtree.

An infoset learns only while its own player goes there. Without the cap on G, it would come back
from an absence with a lead that takes as long to unlearn, and self-play could circle ever wider.

One number says little, so the policy moves only every few rounds. The rounds between just add up
their losses, which makes them several times cheaper.
"""

import math
from typing import NamedTuple

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import bounded_step, new_infosets, new_sequences
from openspiel_bandit.algorithms.base.simplex import HUGE, bounded
from openspiel_bandit.algorithms.base.state import settle
from openspiel_bandit.algorithms.base.variants import vary_estimate, vary_exploration, vary_step
from openspiel_bandit.core.arrays import Ints, Records, at, record_type, signed
from openspiel_bandit.core.jit import inline
from openspiel_bandit.core.rng import Rng, uniform
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.treeplex import Treeplex

_RATE = 20  # So that one default `learning_rate` suits both of BanditOMD's steps.
_MAX_LAG = 8.0  # How far an action's logit may trail the best. There it has no weight.
_MEMORY = 1000  # A baseline is the mean of about so many losses.
_MAX_PERIOD = 16  # The most rounds between steps.
_PERIOD_GROWTH = 64  # The rounds that add one to that period.

# `even_mass` and `even_seen` keep the unweighted mean, which regret is measured by.
_SEQUENCE = record_type(policy=np.float64, mass=np.float64, even_mass=np.float64, loss=np.float64)
_INFOSET = record_type(
    seen=np.float64,
    even_seen=np.float64,
    visits=np.float64,
    squares=np.float64,
    baseline=np.float64,
)
_RECENT = record_type(draws=np.float64, total=np.float64, squares=np.float64)
_DRAW = record_type(number=np.int64, size=np.int64)


def local_state(treeplex: Treeplex, learning_rate: float, exploration: float) -> "LocalBanditState":
    """Returns the state before any round."""
    infosets = new_infosets(treeplex, _INFOSET)
    infosets["baseline"] = 0.5
    return LocalBanditState(
        new_sequences(_SEQUENCE, treeplex.uniform()),
        infosets,
        np.zeros(treeplex.num_sequences, _RECENT),
        treeplex.parents,
        treeplex.starts.astype(np.uint32),
        *shape.children(treeplex),
        np.zeros(treeplex.num_infosets, np.uint32),
        np.zeros(treeplex.num_infosets, np.uint32),
        np.zeros(treeplex.num_infosets + 1, np.uint32),
        np.zeros(1, _DRAW),
        np.zeros(treeplex.num_sequences, np.int64),
        bounded_step(learning_rate * _RATE),
        float(exploration),
    )


class LocalBanditState(NamedTuple):
    sequences: Records
    infosets: Records
    recent: Records  # [sequences] the losses seen since the infoset's last step.
    parents: Ints
    starts: Ints
    child_starts: Ints  # [sequences + 1] each sequence's stretch of `children`.
    children: Ints  # The infosets, grouped by parent.
    reached: Ints  # The pure strategy's infosets, parents first.
    taken: Ints  # Its sequence at each of those.
    jumps: Ints  # Beside `reached`: 1 + a place in `children` where siblings start, and else 0.
    draw: Records  # [1] how many strategies were drawn, and how many infosets the last reaches.
    drawn_in: Ints  # [sequences] the last draw that took each.
    rate: float
    exploration: float
    settings: tuple[float, ...] = ()  # What the formulas of a variant read.

    @property
    def saved(self) -> tuple[str, ...]:
        return "sequences", "infosets", "recent"

    def begin(self, rng: Rng) -> None:
        number = self.draw[0].number + 1
        done = 0
        size = _enqueue(self, 0, 0)
        while done < size:  # One depth at a time, with no branch that depends on a draw.
            end = size
            child = 0
            for place in range(np.uint64(done), np.uint64(end)):
                jump = signed(self.jumps[place])
                self.jumps[place] = 0
                # Where no new list starts, take the next sibling.
                child = jump - 1 + (jump == 0) * (child + 2)
                self.reached[place] = at(self.children, child)
            for place in range(np.uint64(done), np.uint64(end)):
                self.taken[place] = _draw(self, self.reached[place], uniform(rng))
            # Two loops are faster than one: a write that depends on a draw would delay the next.
            for sequence in self.taken[done:end]:
                self.drawn_in[sequence] = number
                size = _enqueue(self, sequence, size)
            done = end
        self.jumps[size] = 0
        self.draw[0].number = number
        self.draw[0].size = size

    def probability(self, sequence: int, count: int, exploring: bool) -> float:
        return 1.0 if self.drawn_in[sequence] == self.draw[0].number else 0.0

    def learn_from_number(self, loss: float) -> None:
        self.sequences[0].even_mass += 1.0
        self.sequences[0].mass += self.sequences[0].even_mass
        for sequence in self.taken[: self.draw[0].size]:
            recent = self.recent[sequence]
            recent.draws += 1.0
            recent.total += loss
            recent.squares += loss * loss
        rounds = int(self.sequences[0].even_mass)
        if rounds % min(1 + rounds // _PERIOD_GROWTH, _MAX_PERIOD) == 0:
            for infoset in self.reached[: self.draw[0].size]:
                _step(self, infoset)


@inline
def _draw(state: LocalBanditState, infoset: int, draw: float) -> int:
    """Returns a sequence. Up to three actions take no branch."""
    rows = state.sequences
    first = state.starts[infoset]
    count = signed(state.starts[infoset + 1]) - signed(first)
    rest = draw - rows[first].policy
    position = signed((rest >= 0) & (count > 1))
    rest -= at(rows, signed(first) + (count > 1)).policy
    position += (rest >= 0) & (count > 2)
    if count > 3:
        for offset in range(2, count - 1):
            rest -= at(rows, signed(first) + offset).policy
            position += rest >= 0
    return np.uint32(signed(first) + position)  # type: ignore[return-value]


@inline
def _enqueue(state: LocalBanditState, sequence: int, size: int) -> int:
    """Makes room in `reached` for the infosets below a sequence, and returns its new size."""
    low, high = signed(state.child_starts[sequence]), signed(state.child_starts[sequence + 1])
    state.jumps[np.uint64(size)] = low + 1  # If there are none, the next sequence overwrites it.
    return size + high - low


@inline
def _step(state: LocalBanditState, index: int) -> None:
    """Charges an infoset its recent losses, all drawn under one policy, and sets the next."""
    rows = state.sequences
    infoset = state.infosets[index]
    first, end = signed(state.starts[index]), signed(state.starts[index + 1])
    settle(state, index, state.parents[index], first, end - first)
    gathered = rows[state.parents[index]].even_mass
    draws = 0.0
    for sequence in range(first, end):
        rows[sequence].even_mass += (gathered - infoset.even_seen) * rows[sequence].policy
        draws += state.recent[sequence].draws
    infoset.even_seen = gathered
    infoset.visits = infoset.visits + draws
    baseline = infoset.baseline
    least = HUGE
    excess = 0.0
    for sequence in range(first, end):
        row = rows[sequence]
        recent = state.recent[sequence]
        own = recent.total - baseline * recent.draws
        estimate = own / max(row.policy, 1 / HUGE)
        if recent.draws > 0:
            estimate = vary_estimate(state, estimate, own, row.policy)
        row.loss = bounded(row.loss + estimate)
        infoset.squares += recent.squares - baseline * (recent.total + own)
        least = min(least, row.loss)
        excess = excess + own
        recent.draws = recent.total = recent.squares = 0.0
    infoset.baseline += excess / max(min(infoset.visits, _MEMORY), draws)
    rate = state.rate / ((end - first) * math.sqrt(0.25 + infoset.squares))
    rate = vary_step(state, rate, rows[0].even_mass)
    total = 0.0
    for sequence in range(first, end):
        row = rows[sequence]
        row.loss = min(row.loss, least + _MAX_LAG / rate)
        row.policy = max(math.exp(rate * (least - row.loss)) - math.exp(-_MAX_LAG), 0.0)
        total += row.policy
    share = min(1.5 * state.exploration / np.cbrt(infoset.visits), 1.0)
    share = vary_exploration(state, share, rows[0].even_mass)
    for sequence in range(first, end):
        rows[sequence].policy = rows[sequence].policy * (1 - share) / total + share / (end - first)
