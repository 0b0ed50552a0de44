"""LocalOMD with one formula changed: its exploration fades.

python scripts/example_variant.py
"""

import dataclasses

import openspiel_bandit as ob
from openspiel_bandit import extend


@dataclasses.dataclass(frozen=True, kw_only=True)
class Fading(ob.LocalOMD):
    """Explores a lot at first, and in the end as much as LocalOMD does."""

    patience: float = 1000.0

    def vary_exploration(self, usual: float, rounds: float) -> float:
        return usual + (1 - usual) / (1 + rounds / self.patience)


if __name__ == "__main__":
    extend.check_algorithm(Fading())
    for algorithm in (ob.LocalOMD(), Fading()):
        trainer = ob.Trainer("leduc_poker", algorithm)
        trainer.train(1_000_000)
        score = ob.nash_conv("leduc_poker", trainer.average_policy())
        print(f"{algorithm.name} has NashConv {score:.4f}.")
