"""An algorithm of your own: outcome sampling whose regrets are floored at zero.

openspiel-bandit compare --imports=scripts/example_algorithm.py --game=leduc_poker \\
    --algorithms=floored_mccfr,mccfr --out=results/floored
"""

import dataclasses
from typing import ClassVar, NamedTuple

import openspiel_bandit as ob
from openspiel_bandit import extend

SEQUENCE = extend.record_type(policy=float, mass=float, regret=float)


class FlooredState(NamedTuple):
    sequences: extend.Records
    infosets: extend.Records
    exploration: float

    def probability(self, sequence: int, count: int, exploring: bool) -> float:
        share = self.exploration if exploring else 0.0
        return (1.0 - share) * self.sequences[sequence].policy + share / count

    def learn_from_trajectory(self, path: extend.Records, length: int, loss: float) -> None:
        extend.settle_path(self, path, length)  # Keeps the average, before the policy changes.
        rows, sampled = self.sequences, 1.0
        for depth in range(length):
            sampled *= self.probability(path[depth].sequence, path[depth].count, True)
        value = (0.5 - loss) / max(sampled, 1e-100)
        for depth in range(length - 1, -1, -1):
            step = path[depth]
            rows[step.sequence].regret += value
            value *= rows[step.sequence].policy
            for sequence in range(step.first, step.first + step.count):
                rows[sequence].regret = max(rows[sequence].regret - value, 0.0)
            extend.match_regrets(rows, step.first, step.count)


@dataclasses.dataclass(frozen=True, kw_only=True)
class FlooredMCCFR(ob.Algorithm):
    name: ClassVar[str] = "floored_mccfr"
    off_policy: ClassVar[bool] = True
    needs_whole_treeplex: ClassVar[bool] = False

    exploration: float = 0.6

    def check(self) -> None:
        if not 0 < self.exploration <= 1:
            raise ob.InputError(f"exploration must be in (0, 1]; got {self.exploration}.")

    def new_state(self, treeplex: ob.Treeplex) -> FlooredState:
        sequences = extend.new_sequences(SEQUENCE, treeplex.uniform())
        return FlooredState(sequences, extend.new_infosets(treeplex), float(self.exploration))


if __name__ == "__main__":
    print(*extend.check_algorithm(FlooredMCCFR()), sep="\n")
