"""SharedOMD's arithmetic, which every form of a game uses. docs/sharing.md has the formulas.

A *group* is the infosets that have one key and one list of legal actions. Each group has a row of
numbers, and so has each infoset that has been visited often enough to *split* off. An infoset
plays its own row if it has one, and else its group's.
"""

import math
from typing import NamedTuple

import numpy as np

from openspiel_bandit.algorithms.base.simplex import bounded
from openspiel_bandit.algorithms.base.state import add_defaults, settle
from openspiel_bandit.core.arrays import Floats, Ints, Record, Records, at, record_type, signed
from openspiel_bandit.core.jit import helper, inline, kernel
from openspiel_bandit.core.rng import Rng, uniform
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.treeplex import Treeplex, normalize

NONE = -1
_MIN_VISITS = 8.0
_SPLIT_FACTOR = 2.0
_LONG_RUN = 500_000  # After so many of the learner's episodes, splitting gets no harder.
_MIN_MEMORY = 16.0  # A baseline forgets, because the other players keep changing.
_MATURE = 1000.0  # The visits after which a row's optimism grows.
_CURIOSITY = 0.5  # An untried action's baseline is this many standard deviations below the mean.
_DOUBT = 5.0  # So many standard deviations of regret at one infoset end the trust in a user's key.
_MAX_LAG = 10.0  # How far an action's logit may trail the best in a row that has just split.
_PRIOR_EPISODES = 3.0  # Until losses have been seen to differ, assume that they may.

ACTION = record_type(
    policy=np.float64, mass=np.float64, loss=np.float64, baseline=np.float32, visits=np.float32
)
# A row is in use once its scale is above 0. So an infoset has split if its scale is.
ROW = record_type(scale=np.float64, visits=np.float64, seen=np.float64)
# An infoset's group, how far that group's actions lie from its own, and the loss saved so far.
PLACE = record_type(group=np.int32, shift=np.int32, paid=np.float32)
TOTALS = record_type(episodes=np.float64, mean=np.float64, squares=np.float64, trusts_key=np.bool_)
CURSOR = record_type(is_shared=np.bool_, shift=np.int64)
# One move of an episode. `group` is NONE if nothing is shared, and `infoset` if it has no row.
MOVE = record_type(
    group=np.int32,
    group_first=np.int32,
    infoset=np.int32,
    first=np.int32,
    count=np.int32,
    position=np.int32,
    paid=np.float32,
)


class Rates(NamedTuple):
    """The settings that kernels read."""

    rate: float
    optimism: float
    exploration: float
    splits: bool


class SharedOMDState(NamedTuple):
    """On demand, `sequences` and `infosets` hold only what has split, and `places` is empty."""

    sequences: Records
    infosets: Records
    group_actions: Records
    groups: Records
    totals: Records  # The episodes, their losses' mean and squared deviations, and the trust.
    places: Records  # [infosets], or empty if nothing is shared.
    group_starts: Ints  # [groups + 1] where each one's actions begin.
    cursor: Records  # Which row the infoset that was entered last plays.
    moves: Records  # Scratch space.
    rates: Rates

    @property
    def saved(self) -> tuple[str, ...]:
        return ("sequences", "infosets", "group_actions", "groups", "totals")

    def enter(self, infoset: int) -> None:
        cursor = self.cursor[0]
        cursor.is_shared = len(self.places) > 0 and self.infosets[infoset].scale == 0
        if cursor.is_shared:
            cursor.shift = self.places[infoset].shift

    def probability(self, sequence: int, count: int, exploring: bool) -> float:
        cursor = self.cursor[0]
        if cursor.is_shared:
            policy = at(self.group_actions, sequence + cursor.shift).policy
        else:
            policy = at(self.sequences, sequence).policy
        return sampled(policy, count, self.rates.exploration) if exploring else policy

    def learn_from_trajectory(self, path: Records, length: int, loss: float) -> None:
        frontier = length
        shares = len(self.places) > 0
        for depth in range(length):
            step = path[depth]
            move = self.moves[depth]
            move.group = NONE
            move.infoset = step.infoset
            move.first = step.first
            move.paid = 0.0
            move.count = step.count
            move.position = step.sequence - step.first
            if shares:
                place = self.places[step.infoset]
                move.group = place.group
                move.group_first = move.first + place.shift
                move.paid = place.paid
                if depth > frontier or self.infosets[step.infoset].scale == 0:
                    move.infoset = NONE
                    frontier = min(frontier, depth)
        learn(self, self.moves, length, loss)
        if frontier < length:
            step = path[frontier]
            move = self.moves[frontier]
            self.infosets[step.infoset].visits += 1
            if is_due(self, move, self.infosets[step.infoset].visits):
                parent = signed(path[frontier - 1].sequence) if frontier else 0
                split(self, move, step.infoset, step.first, parent)

    def behavioral(self, treeplex: Treeplex, average: bool) -> Floats:
        """Returns the average or the current policy. Reading it changes nothing."""
        shared = group_behavioral(self, self.group_starts, average)
        return own_behavioral(self, treeplex, self.places["shift"], shared, average)


@inline
def sampled(policy: float, count: int, exploration: float) -> float:
    """Returns the probability that an exploring learner takes one of `count` actions."""
    return policy + exploration * (1.0 / count - policy)


@inline
def learn(state: SharedOMDState, moves: Records, length: int, loss: float) -> None:
    """Learns from one episode in which the player explored."""
    totals = state.totals[0]
    rates = state.rates
    value = loss
    _count_in_averages(state, moves, length)
    for depth in range(length - 1, -1, -1):
        move = moves[depth]
        if move.count == 2:  # The commonest width. As a constant, it unrolls the loops.
            value = _learn_move(state, move, 2, value)
        elif move.count > 1:
            value = _learn_move(state, move, move.count, value)
    # Until now each group has kept the policy that was played, as an episode may meet it twice.
    for depth in range(length):
        move = moves[depth]
        if move.group != NONE and move.count > 1:
            group = state.groups[move.group]
            _set_policy(state.group_actions, group, move.group_first, move.count, rates)
    if totals.trusts_key:
        _follow_groups(state, moves, length)
    surprise = loss - totals.mean
    totals.episodes += 1
    totals.mean += surprise / totals.episodes
    totals.squares += surprise * (loss - totals.mean)


@inline
def _count_in_averages(state: SharedOMDState, moves: Records, length: int) -> None:
    """Counts the visits, opens new rows, and settles the averages before any policy changes."""
    root = state.sequences[0]
    parent = 0
    root.mass += math.sqrt(state.totals[0].episodes + 1)
    for depth in range(length):
        move = moves[depth]
        if move.infoset != NONE:
            _visit(state, state.sequences, state.infosets[move.infoset], move.first, move)
            settle(state, move.infoset, parent, move.first, move.count)
            parent = move.first + move.position
        if move.group != NONE:
            group = state.groups[move.group]
            _visit(state, state.group_actions, group, move.group_first, move)
            gathered = root.mass - group.seen
            group.seen = root.mass
            for index in range(move.group_first, move.group_first + move.count):
                action = at(state.group_actions, index)
                action.mass += gathered * action.policy


@inline
def _visit(state: SharedOMDState, actions: Records, row: Record, first: int, move: Record) -> None:
    """Counts a visit. The first sets the row's baselines and scale from the losses so far."""
    row.visits += 1
    if row.scale == 0:
        totals = state.totals[0]
        mean = totals.mean if totals.episodes else 0.5
        row.scale = _spread_of_losses(state)
        for action in range(first, first + move.count):
            actions[action].baseline = mean + move.paid - _CURIOSITY * row.scale


@inline
def _spread_of_losses(state: SharedOMDState) -> float:
    totals = state.totals[0]
    return math.sqrt((totals.squares + _PRIOR_EPISODES / 4) / (totals.episodes + _PRIOR_EPISODES))


@inline
def _learn_move(state: SharedOMDState, move: Record, count: int, value: float) -> float:
    """Charges the move's rows, and returns the value that the move before it is charged."""
    shared = state.group_actions
    start = move.group_first
    rates = state.rates
    played, first = (shared, start) if move.infoset == NONE else (state.sequences, move.first)
    policy = at(played, first + move.position).policy
    to_come = value + move.paid
    weight = 1.0 / sampled(policy, count, rates.exploration)
    mean = 0.0
    surprise = 0.0
    if move.group != NONE:
        mean = _mean_baseline(played, first, shared, start, count)
        group = state.groups[move.group]
        surprise = _charge(shared, group, start, count, move.position, to_come, mean, weight)
    if move.infoset != NONE:
        mean = _mean_baseline(played, first, played, first, count)
        own = state.infosets[move.infoset]
        surprise = _charge(played, own, first, count, move.position, to_come, mean, weight)
        if state.totals[0].trusts_key:  # Centred so, the sums are minus the regrets.
            for action in range(first, first + count):
                at(played, action).loss -= policy * weight * surprise
        else:
            _set_policy(played, own, first, count, rates)
    # Without the cap at 1, the weights of a long episode multiply into noise.
    return mean + min(policy * weight, 1.0) * surprise - move.paid


@inline
def _follow_groups(state: SharedOMDState, moves: Records, length: int) -> None:
    """Gives own rows their groups' policies, and ends the trust if one has lost by playing so."""
    for depth in range(length):
        move = moves[depth]
        if move.infoset != NONE:
            for action in range(move.count):
                ours = at(state.sequences, move.first + action)
                ours.policy = at(state.group_actions, move.group_first + action).policy
                if -ours.loss > _DOUBT * state.infosets[move.infoset].scale:
                    state.totals[0].trusts_key = False


@inline
def _mean_baseline(played: Records, start: int, actions: Records, first: int, count: int) -> float:
    mean = 0.0
    for action in range(count):
        mean += at(played, start + action).policy * at(actions, first + action).baseline
    return mean


@inline
def _charge(
    actions: Records,
    row: Record,
    first: int,
    count: int,
    position: int,
    value: float,
    mean: float,
    weight: float,
) -> float:
    """Charges every action its baseline, and the one taken its weighted surprise too."""
    taken = at(actions, first + position)
    surprise = value - taken.baseline
    for action in range(first, first + count):
        at(actions, action).loss += at(actions, action).baseline - mean
    estimate = bounded(surprise * weight)
    taken.loss += estimate
    taken.visits = min(taken.visits + 1, max(_MIN_MEMORY, 0.1 * math.sqrt(row.visits)))
    taken.baseline += surprise / (taken.visits + 1)
    row.scale = math.sqrt(row.scale**2 + estimate**2)
    return surprise


@inline
def _set_policy(actions: Records, row: Record, first: int, count: int, rates: Rates) -> None:
    rate = rates.rate / row.scale
    # As a row's steps shrink, it needs more optimism not to circle.
    optimism = rates.optimism * max(math.sqrt(row.visits / _MATURE), 1.0)
    if count == 2:  # Two actions need only one exp.
        left = at(actions, first)
        right = at(actions, first + 1)
        gap = left.loss - right.loss + optimism * (float(left.baseline) - float(right.baseline))
        odds = math.exp(min(rate * gap, 700.0))
        left.policy = 1.0 / (1.0 + odds)
        right.policy = odds * left.policy
        return
    lowest = math.inf
    total = 0.0
    for index in range(first, first + count):
        action = at(actions, index)
        action.policy = action.loss + optimism * action.baseline
        lowest = min(lowest, action.policy)
    for index in range(first, first + count):
        action = at(actions, index)
        action.policy = math.exp(max(rate * (lowest - action.policy), -600.0))
        total += action.policy
    for index in range(first, first + count):
        at(actions, index).policy *= 1.0 / total


@inline
def is_due(state: SharedOMDState, move: Record, visits: float) -> bool:
    """Whether the infoset of a move has had enough visits to split."""
    traffic = state.groups[move.group].visits * min(_LONG_RUN / state.totals[0].episodes, 1.0)
    return state.rates.splits and visits >= max(_MIN_VISITS, _SPLIT_FACTOR * math.sqrt(traffic))


@helper
def split(state: SharedOMDState, move: Record, infoset: int, first: int, parent: int) -> None:
    """Gives the infoset of a move a copy of its group's row, whose average starts now.

    While the key is trusted, the sums start afresh, so that they are this infoset's evidence alone.
    """
    own = state.infosets[infoset]
    group = state.groups[move.group]
    own.visits = 0.0
    own.seen = state.sequences[parent].mass
    if state.totals[0].trusts_key:
        own.scale = _spread_of_losses(state)
        lag = 0.0
    else:
        # A busy group's lead is so long that the infoset's own visits could never overturn it.
        own.scale = group.scale
        lag = _MAX_LAG * group.scale / state.rates.rate
    lowest = math.inf
    for action in range(move.count):
        lowest = min(lowest, state.group_actions[move.group_first + action].loss)
    for action in range(move.count):
        ours = state.sequences[first + action]
        theirs = state.group_actions[move.group_first + action]
        ours.policy = theirs.policy
        ours.loss = min(theirs.loss - lowest, lag)
        ours.baseline = theirs.baseline
        ours.visits = theirs.visits


@kernel
def draw(actions: Records, first: int, count: int, exploration: float, rng: Rng) -> int:
    """Draws as `act` does, from a row that is given. `first` is 0 if there is no row yet."""
    drawn = uniform(rng)
    cumulative = 0.0
    position = 0
    for action in range(first, first + count - 1):
        cumulative += sampled(actions[action].policy if first else 1.0 / count, count, exploration)
        position += drawn >= cumulative
    return position


@kernel
def explore(
    actions: Records,
    moves: Records,
    depth: int,
    group: int,
    group_first: int,
    infoset: int,
    first: int,
    count: int,
    paid: float,
    exploration: float,
    rng: Rng,
) -> int:
    """Draws from the infoset's row, or else from its group's, and records the move."""
    move = moves[depth]
    move.group = group
    move.group_first = group_first
    move.infoset = infoset
    move.first = first
    move.count = count
    move.paid = paid
    move.position = draw(actions, first or group_first, count, exploration, rng)
    return move.position


@kernel
def learn_moves(
    state: SharedOMDState, length: int, loss: float, frontier: int, visits: int
) -> bool:
    """Learns from `state.moves`, and returns whether the move at the `frontier` should split."""
    learn(state, state.moves, length, loss)
    return frontier != NONE and is_due(state, state.moves[frontier], visits)


@kernel
def split_move(state: SharedOMDState, depth: int, infoset: int, first: int, parent: int) -> None:
    """Gives the infoset of one of `state.moves` a row of its own."""
    split(state, state.moves[depth], infoset, first, parent)


def group_behavioral(state: SharedOMDState, starts: Ints, average: bool) -> Floats:
    """Returns the average or the current policy of the groups whose actions begin at `starts`."""
    actions = state.group_actions[: starts[-1]]
    behavioral = actions["policy"].copy()
    if average:
        gathered = state.sequences["mass"][0] - state.groups["seen"][: len(starts) - 1]
        behavioral[1:] = actions["mass"][1:] + np.repeat(gathered, np.diff(starts)) * behavioral[1:]
        normalize(starts, behavioral)
    return behavioral


def own_behavioral(
    state: SharedOMDState, treeplex: Treeplex, shifts: Ints, shared: Floats, average: bool
) -> Floats:
    """Returns the policy on a treeplex, given its groups' policy and where each infoset's lies."""
    if len(shifts):
        behavioral = np.empty(treeplex.num_sequences)
        _spread(treeplex.starts, np.ascontiguousarray(shifts), shared, behavioral)
    else:
        behavioral = treeplex.uniform()
    split = np.flatnonzero(state.infosets["scale"][: treeplex.num_infosets])
    if average:
        scratch = np.zeros(treeplex.num_sequences), np.zeros(treeplex.num_sequences)
        _average(state, treeplex.parents, treeplex.starts, split, behavioral, *scratch)
    else:
        own = shape.sequences_of(treeplex, split)
        behavioral[own] = state.sequences["policy"][own]
    return behavioral


@kernel
def _spread(starts: Ints, shifts: Ints, shared: Floats, behavioral: Floats) -> None:
    behavioral[0] = 1.0
    for infoset in range(len(shifts)):
        for sequence in range(starts[infoset], starts[infoset + 1]):
            behavioral[sequence] = shared[sequence + shifts[infoset]]


@kernel
def _average(
    state: SharedOMDState,
    parents: Ints,
    starts: Ints,
    split: Ints,
    behavioral: Floats,
    since_split: Floats,
    weights: Floats,
) -> None:
    """Writes own rows' averages. The groups', in `behavioral`, stand for play before a split."""
    since_split[0] = weights[0] = state.sequences[0].mass
    for infoset in split:
        parent = parents[infoset]
        first = starts[infoset]
        end = starts[infoset + 1]
        total = 0.0
        gathered = since_split[parent] - state.infosets[infoset].seen
        for sequence in range(first, end):
            own = state.sequences[sequence]
            since_split[sequence] = own.mass + gathered * own.policy
            total += since_split[sequence]
        before = max(weights[parent] - total, 0.0)
        for sequence in range(first, end):
            weights[sequence] = since_split[sequence] + before * behavioral[sequence]
            if total + before > 1e-290:  # Below that, the division would lose its precision.
                behavioral[sequence] = weights[sequence] / (total + before)


add_defaults(SharedOMDState)
