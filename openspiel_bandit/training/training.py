"""What a Trainer holds, and a checkpoint stores."""

from collections.abc import Sequence

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import InputError, check_count, check_flag, check_player
from openspiel_bandit.evaluation.engines import sequence_forms
from openspiel_bandit.games.compiled import Compiled
from openspiel_bandit.games.losses import loss_scale
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.graphs.choice import exact_form
from openspiel_bandit.learners.algorithm import Algorithm
from openspiel_bandit.policies.policy import Policy, PolicyLike, seat_of
from openspiel_bandit.policies.table import tabulate
from openspiel_bandit.training import reservoir
from openspiel_bandit.training.memory import check_graph_memory
from openspiel_bandit.training.seat import LearningSeat
from openspiel_bandit.training.sessions import CompiledSession, OnDemandSession, Session
from openspiel_bandit.treeplex.treeplex import Treeplex


class Training:
    """Seats on a game whose form has been chosen. The arguments are as for Trainer."""

    def __init__(
        self,
        rules: Rules,
        compiled: Compiled | None,
        mode_reason: str,
        entries: Sequence[Algorithm | PolicyLike],
        seed: int,
        *,
        recall: str,
        utility_bounds: tuple[float, float] | None,
        max_memory: int,
        keep_device: bool | None,
        device_size: int | None,
    ) -> None:
        self.rules, self.compiled, self.mode_reason = rules, compiled, mode_reason
        self.seed, self.recall, self.max_memory = seed, recall, max_memory
        algorithms = {p: one for p, one in enumerate(entries) if isinstance(one, Algorithm)}
        if keep_device is None:
            keep_device = device_size is not None or any(a.correlates for a in algorithms.values())
        check_flag("keep_device", keep_device)
        size = self._device_size(device_size) if keep_device else 0
        check_graph_memory(compiled, algorithms, max_memory, size)
        scale = loss_scale(rules, compiled, utility_bounds)
        seats = [
            LearningSeat(rules, player, entry, compiled, recall)
            if isinstance(entry, Algorithm)
            else seat_of(rules, entry, player)
            for player, entry in enumerate(entries)
        ]
        self.session: Session
        if compiled is None:
            self.session = OnDemandSession(rules, seats, scale, seed)
        else:
            seats = [s if isinstance(s, LearningSeat) else tabulate(compiled, s) for s in seats]
            self.session = CompiledSession(compiled, seats, scale, seed)
        self.reservoir = reservoir.Reservoir(compiled, size, seed) if compiled and size else None
        self._fixed_gradient: Floats | None = None

    def run(self, count: int) -> None:
        """Plays more episodes."""
        session, sample, end = self.session, self.reservoir, self.session.episodes + count
        while sample is not None and sample.next_round < end:
            assert isinstance(session, CompiledSession)
            session.run(sample.next_round - session.episodes, self.max_memory)
            sample.take([session.behavioral(player) for player in range(len(session.seats))])
        session.run(end - session.episodes, self.max_memory)

    def policy(self, average: bool) -> Policy:
        """Returns a snapshot of the average or the current policy."""
        seats = self.session.seats
        tables = [seat.table(average) if isinstance(seat, LearningSeat) else seat for seat in seats]
        return Policy(self.rules, tables)

    def against_fixed(self, player: int) -> tuple[Treeplex, Floats, Floats]:
        """Returns a learner's treeplex, the mean of its strategies, and its return's gradient."""
        player, session = check_player(player, self.rules.num_players), self.session
        learners = [seat.player for seat in session.learners]
        if learners != [player]:
            raise InputError(
                f"Player {player}'s regret needs it to learn and the other seats to be fixed "
                f"policies, but the learners here are {learners}. In self-play, use nash_conv."
            )
        compiled = self.compiled or exact_form(self.rules)
        own = session.learners[0].table(average=True, even=True)
        strategies = sequence_forms(
            compiled,
            [(own if isinstance(s, LearningSeat) else s).on(compiled) for s in session.seats],
        )
        if player in session.played:  # The algorithm's own average may be weighted.
            strategies[player] = session.played[player] / np.maximum(session.episodes, 1)
        if self._fixed_gradient is None or self.compiled is None:
            self._fixed_gradient = compiled.gradient(player, strategies)
        return compiled.treeplexes[player], strategies[player], self._fixed_gradient

    def _device_size(self, size: int | None) -> int:
        if self.compiled is None:
            raise InputError(
                f"A correlation device needs a compiled game, but {self.rules} runs on demand "
                f"because {self.mode_reason}."
            )
        return check_count(
            "device_size", reservoir.default_size(self.compiled) if size is None else size, 1
        )
