"""Measures how fast regret grows against an opponent that keeps best responding.

python scripts/adversary.py --out=results/adversary
"""

import statistics
from collections.abc import Sequence

import numpy as np
from absl import app, flags

import openspiel_bandit as ob
from openspiel_bandit import experiments

OUT = flags.DEFINE_string("out", "results/adversary", "The folder for the study.")
EPISODES = flags.DEFINE_integer("episodes", 1_000_000, "The length of a run.", lower_bound=1000)
ALGORITHMS = "bandit_omd", "bandit_omd(paper=True)", "ixomd", "mccfr"


def slope(rows: list[dict], column: str) -> float:
    """Returns the power of T that fits the regret over the last two powers of ten."""
    late = [row for row in rows if row["episodes"] >= EPISODES.value / 100]
    episodes = sorted({row["episodes"] for row in late})
    means = [statistics.fmean(r[column] for r in late if r["episodes"] == n) for n in episodes]
    return float(np.polyfit(np.log(episodes), np.log(means), 1)[0])


def main(argv: Sequence[str]) -> None:
    opponent = ob.BestResponder(every=100)
    study = experiments.regret(
        "kuhn_poker", ALGORITHMS, out=OUT.value, opponent=opponent, episodes=EPISODES.value
    )
    print(study, end="\n\n")
    for name in ALGORITHMS:
        rows = [row for row in study.rows if row["algorithm"] == name]
        expected, as_played = (slope(rows, column) for column in ("regret", "realized_regret"))
        print(f"{name} has the slope {expected:.2f}, and as played {as_played:.2f}.")


if __name__ == "__main__":
    app.run(main)
