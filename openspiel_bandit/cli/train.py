"""Learns a game by self-play. Writes policy.json and checkpoint.npz, and device.npz if one is kept.

It checkpoints as it goes, and on Ctrl-C or SIGTERM. --resume goes on exactly where it stopped.
curve.csv and curve.png show how its score changes.

Example: openspiel-bandit train --game=leduc_poker --episodes=1e7 --out=results/leduc
"""

import itertools
import math
import shlex
import signal
import time
from pathlib import Path

from openspiel_bandit.algorithms.base.names import format_algorithm, parse_algorithm
from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.algorithms.seats.seating import check_self_play, for_want_of_memory, form_for
from openspiel_bandit.cli import options
from openspiel_bandit.cli.options import Values
from openspiel_bandit.cli.runs.folder import (
    AT_THE_END,
    POINT,
    SNAPSHOT,
    TEST,
    RunFolder,
    holds_a_run,
)
from openspiel_bandit.cli.runs.resuming import resume
from openspiel_bandit.cli.runs.scorer import Scorer
from openspiel_bandit.cli.runs.settings import RunSettings
from openspiel_bandit.core.errors import (
    Error,
    FileError,
    FunctionFailedError,
    GameTooLargeError,
    InputError,
    MemoryLimitError,
)
from openspiel_bandit.core.files import as_path
from openspiel_bandit.core.progress import say, working
from openspiel_bandit.core.system.folders import holding
from openspiel_bandit.core.system.pacing import Abandoned, abandonable, catching
from openspiel_bandit.evaluation.methods import BOUND, EXACT, Method
from openspiel_bandit.experiments import scores
from openspiel_bandit.games.choice import MODES, Limits
from openspiel_bandit.games.forms.compiled import require_exact
from openspiel_bandit.games.forms.form import MAX_MEMORY, Form
from openspiel_bandit.games.forms.opening import open_game
from openspiel_bandit.policies.files import FILE_TYPES
from openspiel_bandit.training.base_session import NoMovesError, Options
from openspiel_bandit.training.defaults import choose_learner
from openspiel_bandit.training.opponents.seating import Roster
from openspiel_bandit.training.saving import snapshots
from openspiel_bandit.training.sessions import new_session
from openspiel_bandit.training.stops import Marks, Totals, stops

_AT_THE_LIMIT = "at the time limit"
_TICK = 0.2  # The seconds between looks at the signals and the clock.


def define(values: Values) -> None:
    """Defines the flags."""
    options.text(values, "game", None, options.GAME_HELP)
    options.text(values, "out", None, "The folder for the policy and the checkpoint.")
    about = (
        "The learner. By default it is chosen to suit the game, and train says why. With --resume, "
        "other settings of the run's own."
    )
    options.text(values, "algorithm", None, f"{about} {options.ALGORITHM_HELP}")
    options.count(
        values,
        "episodes",
        RunSettings.episodes,
        "How many to play in all, with those before a --resume.",
    )
    about = "A budget in place of --episodes: how many choices the learners make in all."
    options.count(values, "moves", None, about)
    options.count(values, "seed", 0, "Equal seeds give equal results.", minimum=0)
    options.define_metric(values)
    options.number(values, "target", None, "Stop once the metric is at most this.")
    options.number(values, "time_limit", None, "Stop after this many seconds of training.")
    about = "The time between checkpoints."
    options.number(values, "checkpoint_seconds", RunSettings.checkpoint_seconds, about)
    about = "Also save so many policies along the run, evenly on a log scale, for match."
    options.count(values, "snapshots", 0, about, minimum=0)
    options.switch(values, "resume", "Go on from the checkpoint in --out.")
    options.switch(values, "overwrite", "Replace the run that --out holds.")
    options.choice(
        values,
        "policy_format",
        FILE_TYPES,
        "The policy's file type. npz is quickest in a large game.",
    )
    about = (
        "How the game is stored: as a tree, a public tree, a graph, or not at all. auto tries each."
    )
    options.choice(values, "mode", MODES, about)
    options.choice(
        values,
        "recall",
        ("refine", "strict"),
        "Let players remember what the game forgets, or refuse it.",
    )
    about = "The most bytes that the learners may use, except on a tree."
    options.count(values, "max_memory", MAX_MEMORY, about)
    options.define_game_options(values)


def run(values: Values) -> int:
    """Runs the command."""
    options.require(values, "out")
    options.game_options(values)  # Check these flags before training starts.
    path = as_path(values.out)
    with holding(path, snapshots.FOLDER):
        folder, why = (resume(values, path), "") if values.resume else _start(values, path)
        session = folder.session
        scorer = Scorer(session, folder.settings)
        _check(values, folder, scorer.method)
        say(f"{session.rules}: {session.form.mode}, because {session.mode_reason}.", aside=True)
        if values.algorithm is None:
            names = dict.fromkeys(format_algorithm(seat.algorithm) for seat in session.learners)
            say(f"The learner is {' and '.join(names) or 'a fixed policy'}{why}.", aside=True)
        with catching(signal.SIGINT, signal.SIGTERM) as caught:
            folder.begin(values.resume)
            _train_and_save(values, folder, scorer, caught)
        if caught:
            say(f"Go on with: {_resuming(values, path)}")
            folder.curve.draw()
            return 128 + caught[0]
        _report(values, folder, scorer)
    return 0


def _check(values: Values, folder: RunFolder, method: Method) -> None:
    """Refuses now what would fail after training."""
    session = folder.session
    has_tables = all(kind_of(seat.algorithm).runs_compiled for seat in session.learners)
    if folder.settings.policy_format == "csv" and not has_tables and not method.form.is_walkable:
        raise InputError("This policy will not be a table. Pass --policy_format=npz or json.")
    if folder.settings.target is not None and method.kind != EXACT:
        way_out = "It has only an interval or a lower bound: use --episodes or --time_limit."
        require_exact(method.form, "--target", way_out)
    if session.form.is_walkable:
        options.warn_unused(values, ["max_memory"], "a tree is limited by --max_nodes")
    if method.kind != BOUND:
        options.warn_unused(values, options.SAMPLING_FLAGS, "no lower bound is needed")


def _train_and_save(values: Values, folder: RunFolder, scorer: Scorer, caught: list[int]) -> None:
    try:
        reason = _train(values, folder, scorer, caught)
    except MemoryLimitError as error:
        say(folder.save_all("at the memory limit"))
        raise MemoryLimitError(f"{error} Pass --resume with a larger --max_memory.") from error
    except FunctionFailedError as error:
        say(folder.save_all(f"where the {error.setting} failed"))
        raise type(error)(f"{error} Mend the {error.setting}, and pass --resume.") from error
    except NoMovesError:
        say(folder.save_all("for lack of moves"))
        raise
    except Abandoned:
        reason = ""
    if caught:
        reason = f"on {signal.Signals(caught[0]).name}"
        say("Stopping. The checkpoint comes first; Ctrl-C again skips the rest.", aside=True)
    elif reason != _AT_THE_LIMIT:  # The run is whole.
        folder.note_due(folder.due | AT_THE_END)
        if folder.settings.snapshots and SNAPSHOT not in folder.due:
            folder.save_snapshot()
    say(folder.save_all(reason))


def _report(values: Values, folder: RunFolder, scorer: Scorer) -> None:
    settings = folder.settings
    with working("Scoring"):
        point, report = scorer.final()
        folder.curve.add(point, folder.seconds)
        folder.curve.draw()
    say(report.text())
    if setback := folder.curve.setback():
        say(setback)
    if settings.target is not None and point[settings.metric] > settings.target:
        done = getattr(folder.session, settings.unit)
        more = f" --{settings.unit}={10 * done}" if done >= settings.budget else ""
        command = _resuming(values, folder.path) + more
        say(f"The target of {settings.target:g} was missed. Go on with: {command}")


def _resuming(values: Values, folder: Path) -> str:
    """Returns the command that goes on with the run."""
    imports = "".join(f" --imports={shlex.quote(item)}" for item in values.imports or ())
    return f"openspiel-bandit train --resume --out={shlex.quote(str(folder))}{imports}"


def _start(values: Values, folder: Path) -> tuple[RunFolder, str]:
    """Returns a new run, and words on why it has its learner."""
    settings = RunSettings().with_flags(values)
    options.require(values, "game")
    if not values.overwrite and holds_a_run(folder):
        raise FileError(
            f"{folder} already holds a run. Pass --resume to go on with it, --overwrite to replace "
            "it, or another --out."
        )
    given = open_game(values.game, values.information)
    horizon = settings.horizon
    chosen = None if values.algorithm is None else parse_algorithm(values.algorithm, horizon)
    chosen = chosen and check_self_play(given.rules, chosen)
    needs_whole = chosen is not None and chosen.needs_whole_treeplex
    limits = Limits(values.mode, values.max_nodes, values.max_memory, values.recall)
    form = form_for(given, [chosen] if chosen else [], limits, graphs=True)
    bounds = options.game_options(values).get("utility_bounds")
    keep_device = values.metric in scores.GAPS or None
    chosen_options = Options(values.seed, values.recall, bounds, values.max_memory, keep_device)

    def start_on(form: Form) -> tuple[RunFolder, str]:
        learner, reason = (chosen, "") if chosen else choose_learner(form, values.max_memory)
        roster = Roster(form, dict.fromkeys(range(given.rules.num_players), learner), values.seed)
        session = new_session(form, roster, chosen_options)
        why = "" if form.is_exact else f", because {reason}"
        return RunFolder(folder, session, settings, 0.0, set()), why

    try:
        return start_on(form)
    except GameTooLargeError:  # The learners do not fit on the graph or the public tree.
        if needs_whole or values.mode != "auto":
            raise
        return start_on(for_want_of_memory(form))


def _train(values: Values, folder: RunFolder, scorer: Scorer, caught: list[int]) -> str:
    """Trains until something says to stop, and returns what."""
    session = folder.session
    settings = folder.settings
    unit = settings.unit
    limit = math.inf if values.time_limit is None else values.time_limit
    schedules = {
        "tick": Marks.every("seconds", _TICK),
        SNAPSHOT: Marks.at(unit, snapshots.schedule(settings.budget, settings.snapshots)),
        POINT: Marks(unit, lambda count: 2 ** int(count).bit_length()),
    }
    if settings.target is not None:
        schedules[TEST] = Marks("episodes", scorer.next_test)
    later = stops(session, Totals(**{unit: settings.budget}, seconds=limit), schedules)
    wanted = (due - {"tick"} - (set() if scorer.wants_point() else {POINT}) for due in later)
    saved = time.monotonic()
    with working("Training", settings.budget) as task:
        for due in itertools.chain([folder.due], wanted):
            folder.note_due(due)
            task.n = getattr(session, unit)
            if caught:
                return ""
            if SNAPSHOT in folder.due:
                folder.save_snapshot()
            if POINT in folder.due and task.n < settings.budget and not _add_point(folder, scorer):
                schedules.pop(POINT, None)
            if TEST in folder.due and settings.target is not None:
                with abandonable():
                    value = scorer.point()[settings.metric]
                task.desc = f"Training, {settings.metric} {value:.3g}"
                if value <= settings.target:
                    return "at the target"
            if time.monotonic() - saved >= settings.checkpoint_seconds:
                folder.save_checkpoint()
                saved = time.monotonic()
    if getattr(session, unit) < settings.budget:
        return _AT_THE_LIMIT
    if values[unit].present:
        return "at the total asked for"
    return f"at the {'stored' if values.resume else 'default'} budget, since no --{unit} was given"


def _add_point(folder: RunFolder, scorer: Scorer) -> bool:
    """Returns whether it could. A curve is no reason to lose a run."""
    try:
        if not folder.curve.has_point:
            with abandonable(), working("Scoring"):
                figures = scorer.point()
            folder.curve.add(figures, folder.seconds)
    except Error as error:
        say(f"warning: The curve ends here, and training goes on. {error}", aside=True)
        return False
    return True
