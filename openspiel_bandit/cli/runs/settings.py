"""The one record of a run's settings, which its checkpoint stores whole."""

import dataclasses

from openspiel_bandit.cli import options
from openspiel_bandit.core.errors import InputError, check_choice, check_count, check_number
from openspiel_bandit.core.files import Json
from openspiel_bandit.experiments import scores
from openspiel_bandit.policies.files import FILE_TYPES
from openspiel_bandit.training.saving import snapshots


@dataclasses.dataclass(frozen=True)
class RunSettings:
    """What `train` was asked for, beyond what its session holds. Each field is a flag's value."""

    episodes: int = 1_000_000
    moves: int | None = None
    metric: str = "nash_conv"
    target: float | None = None
    snapshots: int = 0
    policy_format: str = "json"
    checkpoint_seconds: float = 60
    max_nodes: int | None = None
    responder_episodes: int | None = None
    match_episodes: int | None = None

    def __post_init__(self) -> None:
        check_choice("metric", self.metric, scores.METRICS)
        check_choice("policy_format", self.policy_format, FILE_TYPES)
        check_number("checkpoint_seconds", self.checkpoint_seconds, 0)
        check_number("target", self.target or 0, 0)
        snapshots.schedule(check_count(self.unit, self.budget, 1), self.snapshots)

    @classmethod
    def of(cls, stored: Json) -> "RunSettings":
        """Returns the settings among a checkpoint's notes. Earlier ones lack some."""
        return cls(**{name: stored[name] for name in _NAMES if name in stored})

    def with_flags(self, values: options.Values) -> "RunSettings":
        """Returns these settings, but for the flags that were given."""
        given = {name: values[name].value for name in _NAMES if values[name].present}
        if {"episodes", "moves"} <= given.keys():
            raise InputError("Pass --episodes or --moves as the budget, not both.")
        if "episodes" in given:
            given["moves"] = None
        return dataclasses.replace(self, **given)

    @property
    def unit(self) -> str:
        """What the budget counts."""
        return "moves" if self.moves else "episodes"

    @property
    def budget(self) -> int:
        """How many of them to play in all."""
        return self.moves or self.episodes

    @property
    def horizon(self) -> int | None:
        """The episodes that a step size may be tuned to, if they are known."""
        return None if self.moves else self.episodes


_NAMES = [field.name for field in dataclasses.fields(RunSettings)]
