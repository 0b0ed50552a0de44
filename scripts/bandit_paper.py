"""Redoes Figure 2 of Farina, Schmucker and Sandholm (AAAI 2021): regret against a Nash opponent.

python scripts/bandit_paper.py --out=results/bandit_paper

The defaults end in minutes. The paper has 100 seeds, and hours for each run.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from absl import app, flags, logging

import openspiel_bandit as ob
from openspiel_bandit import experiments
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.output.drawing import save_figure
from openspiel_bandit.experiments.reports import curves, plots, tables

OUT = flags.DEFINE_string("out", "results/bandit_paper", "The folder for the runs and the figure.")
EPISODES = flags.DEFINE_integer("episodes", 1_000_000, "The length of a run.", lower_bound=1)
SEEDS = flags.DEFINE_integer("seeds", 3, "The number of seeds.", lower_bound=1)

MATRIX = os.path.relpath(Path(__file__).with_name("matrix_2x3.nfg"))
GAMES = {
    "2x3 matrix game": f"nfg_game(filename={MATRIX})",
    "Kuhn poker": "kuhn_poker",
    "Goofspiel": "goofspiel(num_cards=3)",
    "Leduc poker": "leduc_poker(suit_isomorphism=True)",
}


def ahr_episodes(game: str) -> int:
    """An AHR step is far dearer. These fewer episodes still give it more time than the others."""
    share = min(20 / ob.compile_game(game).treeplexes[0].num_sequences ** 1.5, 1)
    return max(round(EPISODES.value * share), 1)


def run_game(title: str, game: str) -> list[curves.Curve]:
    results = []
    for part, algorithms, episodes in (
        ("linear", "bandit_omd(paper=True),bandit_omd,mccfr", EPISODES.value),
        ("cubic", "ahr(paper=True)", ahr_episodes(game)),
    ):
        out = Path(OUT.value, title.replace(" ", "_"), part)
        study = experiments.regret(
            game, algorithms, out=out, episodes=episodes, seeds=SEEDS.value, progress=True
        )
        if study.failures:
            raise ob.Error(study.failures[0])
        results += unwrap(study).results
    return curves.curves_by_game(results)[game]


def main(argv: Sequence[str]) -> None:
    logging.set_verbosity(logging.WARNING)
    try:
        figure = {title: run_game(title, game) for title, game in GAMES.items()}
        save_figure(plots.draw_curves(figure), Path(OUT.value, "figure.png"))
    except ob.Error as error:
        raise app.UsageError(str(error)) from error
    print(*map(tables.game_table, figure.values()), f"Wrote figure.png to {OUT.value}.", sep="\n\n")


if __name__ == "__main__":
    app.run(main)
