"""Noticing a loop that does not show a learner whole episodes, one after another."""

import warnings

from openspiel_bandit.core.errors import GameWarning

_MIN_LOST = 10
_LOST_SHARE = 0.1
_FADING = 0.9
_SUSPICIOUS = 5.0


class Books:
    """Counts the episodes that a learner began and never saw end, and the ends that came alone."""

    def __init__(self, learner: str) -> None:
        self._learner = learner
        self._lost = 0
        self._finished = 0
        self._has_warned = False
        self._open = 0
        self._suspicion = 0.0

    def lose(self) -> None:
        """Notes that an episode gave way to another before its end was shown."""
        self._lost = self._lost + 1
        self._open = self._open + 1
        if self._lost >= max(_MIN_LOST, _LOST_SHARE * self._finished):
            self._warn()

    def finish(self) -> None:
        """Notes the end of the episode under way."""
        self._finished = self._finished + 1
        self._suspicion = self._suspicion * _FADING

    def end_alone(self) -> bool:
        """Notes an end with no episode under way. Returns whether episodes seem to be interleaved.

        That is so if such ends keep following lost episodes. One alone is no proof, since a
        game may end before the player has moved.
        """
        if not self._open:
            self.finish()
            return False
        self._open = self._open - 1
        self._suspicion = self._suspicion + 1
        return self._suspicion >= _SUSPICIOUS

    def read(self) -> None:
        """Notes that what was learned is being read."""
        if self._lost > 1 and not self._finished:
            self._warn()

    def _warn(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{self._learner} was not shown the end of {self._lost} of its "
                f"{self._lost + self._finished} episodes, so it learned nothing from them. Play "
                "one game at a time. Step an agent on the last time step too. Give a bot every "
                "other move with inform_action, or apply the moves to the state that it was shown.",
                GameWarning,
                stacklevel=5,
            )
