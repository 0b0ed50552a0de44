"""Searches an algorithm's learning_rate on a log grid, and scores the winner on fresh seeds.

Over several games, the winner is the one step with the least geometric mean.

Example: openspiel-bandit tune --game=leduc_poker --algorithm=ixomd --out=results/tune
"""

from openspiel_bandit.cli import grid, options
from openspiel_bandit.core.progress import say
from openspiel_bandit.experiments import tuning
from openspiel_bandit.experiments.runs import REGRET


def define(values: options.Values) -> None:
    """Defines the flags."""
    grid.define_inputs(values)
    options.text(values, "algorithm", "local_omd", f"What to tune. {options.ALGORITHM_HELP}")
    options.text(values, "setting", None, "What to search. Default: learning_rate.")
    options.number(values, "low", None, "The smallest step. Default: the algorithm's own / 16.")
    options.number(values, "high", None, "The largest step. Default: the algorithm's, times 16.")
    options.count(values, "points", tuning.POINTS, "The number of steps to try.", minimum=2)
    options.define_metric(values, REGRET)
    grid.define_opponent(values)
    grid.define_running(values)
    options.define_game_options(values)


def run(values: options.Values) -> int:
    """Runs the command."""
    of_regret = ["opponent", "player"] if values.metric == REGRET else []
    if not of_regret:
        options.refuse_unused(
            values, ["opponent", "player"], "only --metric=regret has an opponent"
        )
    with grid.arguments(values, "metric", "setting", "low", "high", "points", *of_regret) as common:
        found = tuning.tune(algorithm=values.algorithm, **common)
    say(f"{found}\n\nWrote the runs and their plots to {values.out}.")
    if found.at_edge:
        say(
            f"warning: the best step, {found.learning_rate:g}, is at the edge of the grid. "
            "A better one may lie beyond it: move --low or --high.",
            aside=True,
        )
    say(f"Use: --algorithm='{found.algorithm}'")
    return grid.finish(values, found.check)
