"""A learner's regret: against fixed policies, and against seats that change or learn.

The latter is a sum over episodes, which would slow every run down if it were kept as the run goes.
A seed decides a run, so the run is instead played a second time, when its regret is asked for.
"""

import weakref

import numpy as np

from openspiel_bandit.core.arrays import Floats, dot
from openspiel_bandit.core.errors import InputError, check_player
from openspiel_bandit.core.progress import working
from openspiel_bandit.games.choice import exact_form
from openspiel_bandit.training.base_session import Session
from openspiel_bandit.treeplex.treeplex import maximize, sequence_form

# Strategies are read at every episode until that has cost about as much as visiting so many nodes.
_EXACT_WORK = 4 * 10**9
_WORK_A_READ = 20_000
_ON_DEMAND_WORK = 10  # The cost of reading a strategy on demand, as a multiple of that on a tree.
_QUICK_EPISODES = 1000
_STRIDE_GROWTH = 8  # After that, strides grow so that each e-fold of episodes costs this share.

_LEDGERS: "weakref.WeakKeyDictionary[Session, dict[int, _Ledger]]" = weakref.WeakKeyDictionary()


class UnknownExplorationError(InputError):
    """The policy that an opponent really played cannot be read."""


def regret(session: Session, player: int, realized: bool) -> float:
    """Returns what `Trainer.regret` describes."""
    player = check_player(player, session.rules.num_players)
    if session.algorithms[player] is None:
        raise InputError(f"Player {player} does not learn, so it has no regret.")
    if len(session.learners) == 1 and not session.changing:
        has_mean = session.learners[0].keeps_mean or session.sampled_mean is not None
        if has_mean or realized:
            found = _against_fixed(session, player, realized)
            check_opponents(session)
            return found
    ledgers = _LEDGERS.setdefault(session, {})
    ledger = ledgers.pop(player, None) or _Ledger(session, player)  # Ctrl-C may leave one torn.
    ledger.catch_up(session)
    ledgers[player] = ledger
    return ledger.regret(realized and player not in session.rounds.played)


def check_opponents(session: Session) -> None:
    """Refuses a run whose earlier episodes were against other opponents than it has now."""
    if session.is_reseated:
        replay = session.restarted()
        with working("Playing the run again, to check its opponents"):
            replay.train(session.episodes)
        _check_same_episodes(replay, session)
        session.is_reseated = False


def _check_same_episodes(replay: Session, session: Session) -> None:
    is_same = np.array_equal(replay.returns, session.returns)
    if not (is_same and np.array_equal(replay.rng, session.rng)):
        raise InputError(
            "This regret needs the run to be played again from its seed, and that gave other "
            "episodes. This happens if the run went on against another opponent, if a fixed policy "
            "has changed its answers, or if a checkpoint comes from another machine or release."
        )


def is_sampled(session: Session, player: int) -> bool:
    """Whether the expected regret that was last asked for rests on a sample of the episodes."""
    if ledger := _LEDGERS.get(session, {}).get(player):
        return ledger.is_sampled
    mean = session.sampled_mean
    return mean is not None and not mean.is_exact(session.episodes)


def _against_fixed(session: Session, player: int, realized: bool) -> float:
    treeplex, strategy, gradient = session.against_fixed(player, realized)
    best = session.episodes * maximize(treeplex, gradient)[0]
    if realized and player not in session.rounds.played:
        return best - float(session.returns[player])
    return best - session.episodes * dot(gradient, strategy)


class _Ledger:
    """Plays a run again in stretches, in each of which the other seats are taken as fixed.

    Attributes:
        is_sampled: Whether any stretch was longer than the policies really stayed the same for.
    """

    def __init__(self, session: Session, player: int) -> None:
        self.is_sampled = False
        self._player = player
        self._compiled = exact_form(session.form)
        self._treeplex = self._compiled.treeplexes[player]
        self._replay = session.restarted()
        (self._own,) = (seat for seat in self._replay.learners if seat.player == player)
        self._is_alone = len(session.learners) == 1
        self._uses_mean = self._is_alone and self._own.keeps_mean
        work = _WORK_A_READ + self._compiled.num_nodes + self._treeplex.num_sequences
        self._exact_until = _EXACT_WORK // work // (1 if session.form.is_exact else _ON_DEMAND_WORK)
        self._stretch_end = 0
        # The sums of the return's gradients, against the others' policies and against their play.
        self._gradients = np.zeros(self._treeplex.num_sequences)
        self._played_gradients: Floats | None = self._gradients.copy()
        self._earned = 0.0
        self._total = np.zeros(self._treeplex.num_sequences)  # Of the learner's own strategies.

    def catch_up(self, session: Session) -> None:
        """Plays the episodes that the session has had since the last call."""
        replay = self._replay
        with working("Playing the run again, to add up its regret", session.episodes) as task:
            while (done := replay.episodes) < session.episodes:
                task.n = done
                if done == self._stretch_end:
                    self._begin_stretch()
                self._play(min(self._stretch_end, session.episodes) - done)
        _check_same_episodes(replay, session)

    def regret(self, realized: bool) -> float:
        """Returns the regret so far, and warns if it is not exact."""
        if self.is_sampled and not (realized and self._is_alone):
            self._replay.rules.warn_once(
                "sampled regret",
                f"This regret rests on a sample: after the first {self._exact_until:,} episodes, "
                "the learners' strategies are read at intervals, and not at every episode.",
            )
        if not realized:
            return maximize(self._treeplex, self._gradients)[0] - self._earned
        if self._played_gradients is None:
            raise UnknownExplorationError(
                "The regret as played needs the policy that the opponent explores with, which is "
                "not known for this learner in this mode. Pass realized=False for the regret of "
                "the policies that were learned."
            )
        best = maximize(self._treeplex, self._played_gradients)[0]
        return best - float(self._replay.returns[self._player])

    def _begin_stretch(self) -> None:
        replay = self._replay
        self._stretch_end = replay.next_change()
        if not self._uses_mean:
            late = _STRIDE_GROWTH * replay.episodes // max(self._exact_until, 1)
            stride = 1 if replay.episodes < self._exact_until else max(late, 1)
            self._stretch_end = min(self._stretch_end, replay.episodes + stride)
        self._stretch_start = replay.episodes
        strategies = [replay.strategy(player) for player in self._compiled.players]
        self._gradient = self._compiled.gradient(self._player, strategies)
        self._value = dot(self._gradient, strategies[self._player])
        self._exploring: dict[int, Floats | None] = {}  # By explorer, the gradient against it.
        turns = replay.turns.explorers
        length = min(self._stretch_end - replay.episodes, len(turns))
        for explorer in {int(turns[(replay.episodes + k) % len(turns)]) for k in range(length)}:
            if explorer not in (-1, self._player):
                self._exploring[explorer] = self._gradient_against(explorer, strategies)

    def _gradient_against(self, explorer: int, strategies: list[Floats]) -> Floats | None:
        (seat,) = (seat for seat in self._replay.learners if seat.player == explorer)
        behavioral = seat.exploring_policy()
        if behavioral is None:
            return None
        played = list(strategies)
        played[explorer] = sequence_form(self._compiled.treeplexes[explorer], behavioral)
        return self._compiled.gradient(self._player, played)

    def _play(self, count: int) -> None:
        replay = self._replay
        self._add_played(count)
        self._gradients += count * self._gradient
        if count <= _QUICK_EPISODES:
            replay.advance(count)
        else:
            replay.train(count)  # It answers Ctrl-C, but takes longer to set out.
        if self._uses_mean:
            total = self._own_total()
            self._earned += dot(self._gradient, total - self._total)
            self._total = total
        else:
            self._earned += count * self._value
            self.is_sampled |= replay.episodes > self._stretch_start + 1

    def _add_played(self, count: int) -> None:
        """Adds the gradients of the next episodes, in some of which an opponent explores."""
        turns = self._replay.turns.explorers.tolist()
        for offset in range(min(count, len(turns))):
            explorer = turns[(self._replay.episodes + offset) % len(turns)]
            gradient = self._exploring.get(explorer, self._gradient)
            if gradient is None or self._played_gradients is None:
                self._played_gradients = None
                return
            self._played_gradients += len(range(offset, count, len(turns))) * gradient

    def _own_total(self) -> Floats:
        """Returns the sum of the learner's sequence-form strategies so far."""
        replay = self._replay
        if self._player in replay.rounds.played:
            return replay.rounds.played[self._player].copy()
        mean = self._own.policy(average=True, even=True).on(self._compiled)
        return replay.episodes * sequence_form(self._treeplex, mean)
