"""Learns a game by self-play. Writes policy.json and checkpoint.npz, and device.npz if one is kept.

It checkpoints as it goes, and on Ctrl-C or SIGTERM. --resume goes on exactly where it stopped.
curve.csv and curve.png show how its score changes.

Example: openspiel-bandit train --game=leduc_poker --episodes=1e7 --out=results/leduc
"""

import functools
import shlex
import signal
import sys
import time
from pathlib import Path

from openspiel_bandit.algorithms.base.names import format_algorithm, parse_algorithm
from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.algorithms.seats.seating import form_for
from openspiel_bandit.cli import options
from openspiel_bandit.cli.options import Values
from openspiel_bandit.cli.resuming import resume
from openspiel_bandit.cli.run_folder import RunFolder, holds_a_run
from openspiel_bandit.cli.scoring import report
from openspiel_bandit.cli.scoring.baseline import beside_uniform
from openspiel_bandit.cli.scoring.points import COLUMNS, Scorer
from openspiel_bandit.cli.scoring.public import public_report
from openspiel_bandit.core.errors import (
    Error,
    FileError,
    FunctionFailedError,
    GameTooLargeError,
    InputError,
    MemoryLimitError,
)
from openspiel_bandit.core.files import as_path
from openspiel_bandit.core.output.display import say
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.system.folders import holding
from openspiel_bandit.evaluation.public_trees.choice import EXACT, grade_of, quick_boards
from openspiel_bandit.experiments import scores
from openspiel_bandit.games.choice import MODES, Limits, best_of, choose_form
from openspiel_bandit.games.forms.compiled import require_exact
from openspiel_bandit.games.forms.form import MAX_MEMORY, Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import open_game
from openspiel_bandit.policies.files import FILE_TYPES
from openspiel_bandit.training.base_session import NoMovesError, Options, Session
from openspiel_bandit.training.defaults import choose_learner
from openspiel_bandit.training.opponents.seating import Roster
from openspiel_bandit.training.pacing import Abandoned, Pacer, abandonable, catching
from openspiel_bandit.training.saving import snapshots
from openspiel_bandit.training.sessions import new_session

_SLOW_TEST = 500_000  # The episodes between tests of a target, where a score takes seconds.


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
        values, "episodes", 1_000_000, "How many to play in all, with those before a --resume."
    )
    about = "A budget in place of --episodes: how many choices the learners make in all."
    options.count(values, "moves", None, about)
    options.count(values, "seed", 0, "Equal seeds give equal results.", minimum=0)
    options.define_metric(values)
    options.number(values, "target", None, "Stop once the metric is at most this.")
    options.number(values, "time_limit", None, "Stop after this many seconds of training.")
    options.number(values, "checkpoint_seconds", 60, "The time between checkpoints.")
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
    about = "How the game is stored: as a tree, as a graph, or not at all. auto tries each."
    options.choice(values, "mode", MODES, about)
    options.choice(
        values,
        "recall",
        ("refine", "strict"),
        "Let players remember what the game forgets, or refuse it.",
    )
    about = "The most bytes that the learners may use, on demand or on a graph."
    options.count(values, "max_memory", MAX_MEMORY, about)
    options.define_game_options(values)


def run(values: Values) -> int:
    """Runs the command."""
    options.require(values, "out")
    options.game_options(values)  # Check these flags before training starts.
    if values["episodes"].present and values["moves"].present:
        raise InputError("Pass --episodes or --moves as the budget, not both.")
    folder = as_path(values.out)
    with holding(folder):
        return _run_in(values, folder)


def _run_in(values: Values, path: Path) -> int:
    session, earlier, why = (*resume(values, path), "") if values.resume else _start(values, path)
    folder = RunFolder(values, path, session, _budget(values)[0], earlier)
    scored = choose_form(OnDemand(session.rules), options.limits(values), made_on=session.form)
    # Refuses too many snapshots now, before training.
    snapshots.schedule(values.moves or values.episodes, values.snapshots)
    has_tables = all(kind_of(seat.algorithm).runs_compiled for seat in session.learners)
    if values.policy_format == "csv" and not has_tables and not scored.is_walkable:
        raise InputError("This policy will not be a table. Pass --policy_format=npz or json.")
    scorer = Scorer(values, session, scored)
    if values.target is not None and grade_of(scorer.tree) != EXACT:
        way_out = "It has only an interval or a lower bound: use --episodes or --time_limit."
        require_exact(scored, "--target", way_out)
    if session.form.is_walkable:
        options.warn_unused(values, ["max_memory"], "a tree is limited by --max_nodes")
    say(f"{session.rules}: {session.form.mode}, because {session.mode_reason}.", aside=True)
    if values.algorithm is None:
        names = dict.fromkeys(format_algorithm(seat.algorithm) for seat in session.learners)
        say(f"The learner is {' and '.join(names) or 'a fixed policy'}{why}.", aside=True)
    with catching(signal.SIGINT, signal.SIGTERM) as caught:
        folder.begin()
        _train_and_save(values, folder, scorer, caught)
    if caught:
        say(f"Go on with: {_resuming(values, path)}")
        folder.curve.draw()
        return 128 + caught[0]
    with working("Scoring"):
        score = _final_score(values, session, scored, scorer)
        is_sampled = score.figures.keys().isdisjoint(COLUMNS)
        folder.curve.add(scorer.score() if is_sampled else score.figures, folder.seconds)
        folder.curve.draw()
    say(score.text(as_json=False))
    if setback := folder.curve.setback():
        say(setback)
    if values.target is not None and score.figures[values.metric] > values.target:
        say(_missed(values, path, session))
    return 0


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
    if values.snapshots and not caught:
        folder.save_snapshot()
    say(folder.save_all(reason))


def _final_score(values: Values, session: Session, scored: Form, scorer: Scorer) -> report.Score:
    if values.metric in scores.GAPS:
        score = report.gap_report(session.device(), values.metric)
    elif scorer.tree:
        walk = scorer.walk()
        score = public_report(values, walk, session.policy(average=True), quick_boards(walk))
    else:
        score = report.policy_report(values, scored, session.policy(average=True), session)
    return beside_uniform(values, score, best_of([scored, session.form]), session)


def _resuming(values: Values, folder: Path) -> str:
    """Returns the command that goes on with the run."""
    imports = "".join(f" --imports={shlex.quote(item)}" for item in values.imports or ())
    return f"openspiel-bandit train --resume --out={shlex.quote(str(folder))}{imports}"


def _missed(values: Values, folder: Path, session: Session) -> str:
    unit, budget = _budget(values)
    done = getattr(session, unit)
    more = f" --{unit}={10 * done}" if done >= budget else ""
    return (
        f"The target of {values.target:g} was missed. Go on with: {_resuming(values, folder)}{more}"
    )


def _budget(values: Values) -> tuple[str, int]:
    return ("moves", values.moves) if values.moves else ("episodes", values.episodes)


def _start(values: Values, folder: Path) -> tuple[Session, float, str]:
    """Returns a new run, its seconds so far, and words on why it has its learner."""
    options.require(values, "game")
    if not values.overwrite and holds_a_run(folder):
        raise FileError(
            f"{folder} already holds a run. Pass --resume to go on with it, --overwrite to replace "
            "it, or another --out."
        )
    given = open_game(values.game, values.information)
    horizon = None if values.moves else values.episodes
    chosen = None if values.algorithm is None else parse_algorithm(values.algorithm, horizon)
    needs_whole = chosen is not None and chosen.needs_whole_treeplex
    limits = Limits(values.mode, values.max_nodes, values.max_memory, values.recall)
    form = form_for(given, [chosen] if chosen else [], limits, graphs=True)
    bounds = options.game_options(values).get("utility_bounds")
    keep_device = values.metric in scores.GAPS or None
    settings = Options(values.seed, values.recall, bounds, values.max_memory, keep_device)

    def start_on(form: Form) -> tuple[Session, float, str]:
        learner, reason = (chosen, "") if chosen else choose_learner(form, values.max_memory)
        roster = Roster(form, dict.fromkeys(range(given.rules.num_players), learner), values.seed)
        session = new_session(form, roster, settings)
        return session, 0.0, "" if form.is_exact else f", because {reason}"

    try:
        return start_on(form)
    except GameTooLargeError:  # The learners do not fit on the graph.
        if needs_whole or values.mode != "auto":
            raise
        return start_on(choose_form(given, limits, graphs=False))


def _train(values: Values, folder: RunFolder, scorer: Scorer, caught: list[int]) -> str:
    """Trains until something says to stop, and returns what."""
    session = folder.session
    pacer = Pacer()
    saved = time.monotonic()
    tested = session.episodes
    found = ""
    unit, budget = _budget(values)
    shots = snapshots.schedule(budget, values.snapshots)
    points = scorer.schedule(unit, budget)
    first = _SLOW_TEST if scorer.is_slow else 16
    with working("", budget) as task:
        while (done := getattr(session, unit)) < budget and not caught:
            task.what = f"Training, {done:,} {unit}{found}"
            task.done = done
            if values.time_limit is not None and pacer.seconds >= values.time_limit:
                return "at the time limit"
            stop = sys.maxsize if values.target is None else _next_test(tested, first)
            due = min((one for one in (*shots, *points) if one > done), default=budget)
            if values.moves:
                train = functools.partial(session.train, total_moves=due, must_move=True)
                pacer.run(train, stop - session.episodes)
            else:
                pacer.run(session.train, min(stop, due) - session.episodes)
            passed = range(done + 1, getattr(session, unit) + 1)
            if budget not in passed and any(one in passed for one in shots):
                folder.save_snapshot()
            if any(one in passed for one in points) and not _add_point(folder, scorer):
                points = []
            if values.target is not None and session.episodes == stop:
                with abandonable():
                    tested = stop
                    value = scorer.score()[values.metric]
                found = f", {values.metric} {value:.3g}"
                if value <= values.target:
                    return "at the target"
            if time.monotonic() - saved >= values.checkpoint_seconds:
                folder.save_checkpoint()
                saved = time.monotonic()
    if values[unit].present:
        return "at the total asked for"
    return f"at the {'stored' if values.resume else 'default'} budget, since no --{unit} was given"


def _add_point(folder: RunFolder, scorer: Scorer) -> bool:
    """Returns whether it could. A curve is no reason to lose a run."""
    try:
        with abandonable(), working("Scoring"):
            figures = scorer.score()
        folder.curve.add(figures, folder.seconds)
    except Error as error:
        say(f"warning: The curve ends here, and training goes on. {error}", aside=True)
        return False
    return True


def _next_test(episodes: int, first: int) -> int:
    """Returns when to test the target next. It goes by episodes, so that runs are repeatable."""
    test = first
    while test <= episodes:
        test += max(test // 8, first * (first > 16))
    return test
