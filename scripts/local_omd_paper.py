"""Compares LocalOMD with the learners that its paper does (Fiegel et al., NeurIPS 2024).

python scripts/local_omd_paper.py --out=results/local_omd_paper

Each published algorithm gets its best constant step for each game, from a grid on seed 0, and is
scored on other seeds. Our default and OpenSpiel's solver are not tuned. It ends in minutes.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from absl import app, flags, logging

import openspiel_bandit as ob
from openspiel_bandit import experiments
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.output.drawing import save_figure
from openspiel_bandit.experiments.reports import curves, plots, tables

OUT = flags.DEFINE_string("out", "results/local_omd_paper", "The folder for runs and the figure.")
GAMES = flags.DEFINE_multi_string("game", ["kuhn_poker", "leduc_poker", "liars_dice"], "A game.")
EPISODES = flags.DEFINE_integer("episodes", 1_000_000, "The length of a run.", lower_bound=1)
SEEDS = flags.DEFINE_integer("seeds", 3, "The number of seeds.", lower_bound=1)

STEPS = (2.0 ** np.arange(-14, 7)).tolist()
PUBLISHED = {
    "LocalOMD, adaptive": ob.LocalOMD.paper(schedule="adaptive"),
    "LocalOMD, fixed": ob.LocalOMD.paper(schedule="fixed"),
    "IXOMD": ob.IXOMD.paper(learning_rate=1),
    "Balanced OMD": ob.BalancedOMD.paper(learning_rate=1),
    "Balanced FTRL": ob.BalancedFTRL.paper(learning_rate=1),
}
UNTUNED = {"LocalOMD, our default": "local_omd", "OpenSpiel's MCCFR": "openspiel_os_mccfr"}


def tuned(game: str, algorithm: ob.Algorithm) -> ob.Algorithm:
    def nash_conv(candidate: ob.Algorithm) -> float:
        trainer = ob.Trainer(game, candidate, seed=0)
        trainer.train(EPISODES.value)
        return ob.nash_conv(game, trainer.average_policy())

    settings = dataclasses.asdict(algorithm)
    return min((type(algorithm)(**settings | {"learning_rate": s}) for s in STEPS), key=nash_conv)


def run_game(number: int, game: str) -> list[curves.Curve]:
    """Prints the game's table, and returns its curves under their short names."""
    study = experiments.compare(
        game,
        [*(tuned(game, algorithm) for algorithm in PUBLISHED.values()), *UNTUNED.values()],
        out=Path(OUT.value, f"game{number}"),
        episodes=EPISODES.value,
        seeds=range(1, SEEDS.value + 1),
        progress=True,
    )
    if study.failures:
        raise ob.Error(study.failures[0])
    found = curves.curves_by_game(unwrap(study).results)[game]
    print(tables.game_table(found), end="\n\n")
    names = zip(found, [*PUBLISHED, *UNTUNED], strict=True)
    return [dataclasses.replace(curve, algorithm=name) for curve, name in names]


def main(argv: Sequence[str]) -> None:
    logging.set_verbosity(logging.WARNING)
    try:
        figure = {game: run_game(number, game) for number, game in enumerate(GAMES.value)}
        save_figure(plots.draw_curves(figure), Path(OUT.value, "figure.png"))
    except ob.Error as error:
        raise app.UsageError(str(error)) from error
    print(f"Wrote figure.png to {OUT.value}.")


if __name__ == "__main__":
    app.run(main)
