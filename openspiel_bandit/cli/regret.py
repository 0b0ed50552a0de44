"""Runs learners in one seat against an opponent, over seeds.

Prints a table, and writes results.csv, plot.png and settings.json.

Example: openspiel-bandit regret --game=kuhn_poker --opponent=nash --out=results/regret
"""

from openspiel_bandit.cli import grid, options
from openspiel_bandit.experiments import defaults, studies


def define(values: options.Values) -> None:
    """Defines the flags."""
    grid.define_inputs(values)
    grid.define_algorithms(values, f"Default: {','.join(defaults.REGRET_ALGORITHMS)}.")
    grid.define_opponent(values)
    grid.define_running(values)
    grid.define_redraw(values)
    options.define_game_options(values, sampled_scores=False)


def run(values: options.Values) -> int:
    """Runs the command."""
    return grid.run_study(values, studies.regret, "opponent", "player")
