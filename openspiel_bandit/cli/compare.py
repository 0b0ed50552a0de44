"""Runs algorithms in self-play over seeds, beside OpenSpiel's own MCCFR.

Prints a table, and writes results.csv, plot.png and settings.json. With neither --episodes nor
--seconds, each run gets 300,000 episodes and, for NashConv, at least 1.5 seconds.

Example: openspiel-bandit compare --game=leduc_poker --out=results/leduc
"""

from openspiel_bandit.cli import grid, options
from openspiel_bandit.experiments import studies
from openspiel_bandit.experiments.peers import solvers


def define(values: options.Values) -> None:
    """Defines the flags."""
    grid.define_inputs(values)
    grid.define_algorithms(
        values,
        f"OpenSpiel's are {', '.join(solvers.BASELINES)}. Default: the learners that suit the "
        "game and the metric, and for NashConv, OpenSpiel's two MCCFRs.",
    )
    options.text(values, "iterate", "average", "Pass average,last to score the last policy too.")
    options.define_metric(values)
    about = (
        "Whether OpenSpiel's best response confirms each final NashConv. --noconfirm is quicker."
    )
    options.switch(values, "confirm", about, default=True)
    grid.define_running(values)
    grid.define_redraw(values)
    options.define_game_options(values)


def run(values: options.Values) -> int:
    """Runs the command."""
    return grid.run_study(values, studies.compare, "metric", "iterate", "confirm")
