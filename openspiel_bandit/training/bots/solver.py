"""A Trainer behind the methods of OpenSpiel's solvers."""

from collections.abc import Sequence
from typing import Any

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.games.forms.opening import GameLike
from openspiel_bandit.policies.policy import Policy
from openspiel_bandit.training.base_session import Session
from openspiel_bandit.training.opponents.seating import OpponentLike
from openspiel_bandit.training.trainer import Trainer

_BATCH_SECONDS = 4e-4


class Solver:
    """Stands in for one of OpenSpiel's CFR or MCCFR solvers, in a script that calls it in a loop.

    An iteration is one episode for each player, as in outcome sampling, or one round of full
    feedback. The policy is the very one that a Trainer with the same seed has after those episodes.

    One iteration is too little work for a call, so on a compiled game they are counted, and played
    in batches of under a millisecond. Any that are left are played before anything is read.

    Args:
        game: Any game, as for Trainer.
        algorithm: An algorithm or its name, or a list of seats, as for Trainer.
        seed: A whole number, at least 0.
        **options: Trainer's other keywords.

    Raises:
        InputError: A setting is out of range.
        GameError: The game cannot be loaded, or cannot run in a form that the algorithm needs.

    Examples:
        >>> from openspiel_bandit import nash_conv
        >>> solver = Solver("kuhn_poker", "local_omd")
        >>> for _ in range(50_000):
        ...     solver.iteration()
        >>> solver.trainer.episodes, nash_conv("kuhn_poker", solver.average_policy()) < 0.05
        (100000, True)
    """

    def __init__(
        self,
        game: GameLike,
        algorithm: Algorithm | str | Sequence[Algorithm | OpponentLike],
        seed: int = 0,
        **options: Any,
    ) -> None:
        self._trainer = _Batching(game, algorithm, seed, **options)

    def iteration(self) -> None:
        """Runs one iteration."""
        trainer = self._trainer
        trainer.owed += 1
        if trainer.owed >= trainer.batch:
            trainer.catch_up()

    run_iteration = evaluate_and_update_policy = iteration

    @property
    def trainer(self) -> Trainer:
        """The Trainer inside, with every iteration played."""
        self._trainer.catch_up()
        return self._trainer

    def average_policy(self) -> Policy:
        """Returns a snapshot of the average policy. Later iterations do not change it."""
        return self._trainer.average_policy()

    def current_policy(self) -> Policy:
        """Returns a snapshot of the current policy, without exploration."""
        return self._trainer.current_policy()


class _Batching(Trainer):
    """A trainer that plays the iterations that it owes whenever its session is needed."""

    owed = 0
    batch = 1
    _end = 0  # The episodes that it must reach, also if Ctrl-C cut the last batch short.

    @property
    def _inner(self) -> Session:
        self.catch_up()
        return vars(self)["_inner"]

    @_inner.setter
    def _inner(self, session: Session) -> None:
        vars(self)["_inner"] = session

    def catch_up(self) -> None:
        """Plays what is owed, and fits the batch to the time that it took."""
        session = vars(self)["_inner"]
        owed, self.owed = self.owed, 0
        each = 1 if session.rounds.played else session.rules.num_players
        self._end = max(self._end, session.episodes) + owed * each
        if self._end == session.episodes:
            return
        before = session.seconds
        session.train(self._end - session.episodes)
        if owed == self.batch and session.form.is_exact:
            growth = min(_BATCH_SECONDS / (session.seconds - before + 1e-9), 2)
            self.batch = max(int(owed * growth), 1)
