"""What `compare`, `regret` and `tune` share: the flags of a grid, and the report."""

import contextlib
import shlex
from collections.abc import Callable, Iterator
from typing import Any

from openspiel_bandit.algorithms.base.names import split_list
from openspiel_bandit.cli import options
from openspiel_bandit.cli.options import Values
from openspiel_bandit.core import files
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.progress import say
from openspiel_bandit.experiments import defaults, executors, planning, scores, studies
from openspiel_bandit.experiments.store import SETTINGS

_REDRAW_FLAGS = (
    "out",
    "latex",
    "redraw",
    "game",
    "games",
    "algorithms",
    "seeds",
    "plot_format",
    "imports",
)


def define_inputs(values: Values) -> None:
    """Defines the games and the folder."""
    about = f"{options.GAME_HELP} For several, separate them by commas or repeat the flag."
    about += " Write Name=game to give one the name that tables and plots show."
    options.texts(values, "game", about)
    options.texts(values, "games", "The same as --game.")
    about = "The folder for results. A study in it is continued, with the flags that it had."
    options.text(values, "out", None, about)


def define_algorithms(values: Values, more: str) -> None:
    """Defines --algorithms."""
    about = (
        f"A comma-separated list. {options.ALGORITHM_HELP} The settings episodes, seconds and "
        f"iterations give one a budget of its own. Write Name=algorithm to give one the name that "
        f"tables and plots show. {more}"
    )
    options.texts(values, "algorithms", about)


def define_running(values: Values) -> None:
    """Defines the size of the grid, and where it runs."""
    about = f"The length of each run. Default, unless --seconds is given: {defaults.EPISODES}."
    options.count(values, "episodes", None, about)
    about = "The training time of each run. Beside --episodes, a run goes on until it has had both."
    options.number(values, "seconds", None, about)
    options.text(values, "seeds", str(planning.SEEDS), "How many seeds, or a list such as 3,4,5.")
    options.count(
        values, "jobs", 1, "How many processes to use. Timings suffer if they outnumber the cores."
    )
    options.text(values, "scheduler", None, "The address of a Dask scheduler to run on.")
    options.texts(
        values, "plot_format", "Any of png, pdf and svg, with commas between. Default: png."
    )
    options.switch(values, "overwrite", "Delete the runs that the folder holds, and start again.")


def define_opponent(values: Values) -> None:
    """Defines the other side of a regret run."""
    about = (
        "For regret: nash, uniform, a policy file, 'best_responder(every=100)', "
        "'switching(a.json,b.json,every=1000)', an algorithm, self, or a bot such as ismcts."
    )
    options.text(values, "opponent", "nash", about)
    options.count(values, "player", 0, "For regret: the learner's seat.", minimum=0)


def define_redraw(values: Values) -> None:
    """Defines --redraw, and the other flags for what a study writes and keeps."""
    options.switch(values, "latex", "Also write the table for a paper, as results.tex.")
    options.switch(values, "keep_policies", "Store each run's final policy, for match.")
    options.texts(values, "rerun", "Algorithms to run again, as after an edit. The rest is kept.")
    about = "Only write the table and plot again. --game, --algorithms and --seeds select runs."
    options.switch(values, "redraw", about)


@contextlib.contextmanager
def arguments(values: Values, *names: str) -> Iterator[Json]:
    """Yields the arguments that every study takes, and these flags, as far as they were given."""
    games = options.items(values, "game", "games")
    is_new = not (values.out and (files.as_path(values.out) / SETTINGS).exists())
    options.require(values, *(["game", "out"] if is_new and not games else ["out"]))
    found = {
        name: options.given(values, name) for name in ("episodes", "seconds", "information", *names)
    }
    found |= {"seeds": _seeds(values), "plot_format": options.items(values, "plot_format")}
    found = {name: value for name, value in found.items() if value is not None}
    found |= options.game_options(values) | {"games": games, "out": values.out}
    found |= {
        "jobs": executors.check_jobs(values.jobs, values.scheduler),
        "overwrite": values.overwrite,
    }
    cluster: Any = executors.connected if values.scheduler else contextlib.nullcontext
    try:
        with cluster(values.scheduler or None) as executor:
            yield found | {"executor": executor}
    except KeyboardInterrupt as interrupt:
        if files.as_path(values.out).exists():
            again = "the same command" + (" without --overwrite" if values.overwrite else "")
            interrupt.add_note(
                f"Finished runs are stored in {shlex.quote(values.out)}. To go on, run {again} "
                "again."
            )
        raise


def run_study(values: Values, study_function: Callable[..., studies.Study], *names: str) -> int:
    """Runs or redraws a study, prints it, and returns the exit status."""
    algorithms = options.items(values, "algorithms")
    if values.redraw:
        options.require(values, "out")
        of_runs = [name for name in values if name not in _REDRAW_FLAGS]
        options.refuse_unused(values, of_runs, "--redraw trains nothing")
        study = studies.redraw(
            values.out,
            games=options.items(values, "game", "games"),
            algorithms=algorithms,
            seeds=_seeds(values),
            plot_format=options.items(values, "plot_format"),
            latex=values.latex,
        )
    else:
        with arguments(values, *names) as common:
            kept = {"latex": values.latex, "keep_policies": values.keep_policies}
            rerun = options.items(values, "rerun")
            study = study_function(algorithms=algorithms, rerun=rerun, **kept, **common)
    return finish(values, study, announce=True)


def finish(values: Values, study: studies.Study, announce: bool = False) -> int:
    """Prints the study if asked, and the runs that have no result. Returns the exit status."""
    findings = unwrap(study)
    if announce and (written := findings.written):
        say(f"{study}\n\nWrote {', '.join(written[:-1])} and {written[-1]} to {study.folder}.")
    bounded = any(scores.LOWER_BOUND in row and "nash_conv" not in row for row in study.rows)
    if study.rows and not bounded and not options.given(values, "redraw"):
        options.warn_unused(values, options.SAMPLING_FLAGS, "no lower bound is needed")
    for failure in study.failures:
        say(f"failed: {failure}", aside=True)
    if findings.may_retry:
        say("Run it again with the same --out to do only what is missing.", aside=True)
    return 1 if study.failures else 0


def _seeds(values: Values) -> int | list[int] | None:
    if not values["seeds"].present:
        return None
    try:
        seeds = [int(seed) for seed in split_list(values.seeds)]
    except ValueError as error:
        raise InputError("--seeds is a count, such as 5, or a list, such as 3,4,5.") from error
    return seeds if "," in values.seeds or not seeds else seeds[0]
