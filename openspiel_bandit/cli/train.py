"""Learns a game by self-play. Writes policy.json and checkpoint.npz, and device.npz if one is kept.

It checkpoints as it goes, and on Ctrl-C or SIGTERM. --resume goes on exactly where it stopped.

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
from openspiel_bandit.cli.scoring import report
from openspiel_bandit.cli.scoring.baseline import beside_uniform
from openspiel_bandit.cli.scoring.public import public_report
from openspiel_bandit.core.errors import (
    FileError,
    FunctionFailedError,
    GameTooLargeError,
    InputError,
    MemoryLimitError,
)
from openspiel_bandit.core.files import as_path, remove_leftovers
from openspiel_bandit.core.output.display import say
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.system.folders import holding
from openspiel_bandit.evaluation.exact import nash_conv
from openspiel_bandit.evaluation.public_trees.choice import quick_boards, quick_public_tree
from openspiel_bandit.evaluation.public_trees.walk import Walk
from openspiel_bandit.experiments import scores
from openspiel_bandit.games.choice import MODES, Limits, best_of, choose_form
from openspiel_bandit.games.forms.compiled import Compiled, require_exact
from openspiel_bandit.games.forms.form import MAX_MEMORY, Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import open_game
from openspiel_bandit.policies.files import FILE_TYPES
from openspiel_bandit.policies.policy import seats_of
from openspiel_bandit.training import checkpoint, snapshots
from openspiel_bandit.training.base_session import NoMovesError, Options, Session
from openspiel_bandit.training.defaults import choose_learner
from openspiel_bandit.training.opponents.seating import Roster
from openspiel_bandit.training.pacing import Abandoned, Pacer, abandonable, catching
from openspiel_bandit.training.sessions import new_session

CHECKPOINT = "checkpoint.npz"
DEVICE = "device.npz"
POLICIES = {suffix: f"policy.{suffix}" for suffix in FILE_TYPES}

# What --resume takes from the checkpoint, unless it is given again.
_REMEMBERED = ("episodes", "moves", "metric", "target", "max_nodes", "policy_format", "snapshots")
_SLOW_HISTORIES = 10**8
_GRAPH_TEST = 500_000


def define(values: Values) -> None:
    """Defines the flags."""
    options.text(values, "game", None, options.GAME_HELP)
    options.text(values, "out", None, "The folder for the policy and the checkpoint.")
    about = "The learner. By default it is chosen to suit the game, and train says why."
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


def _run_in(values: Values, folder: Path) -> int:
    session, why = (_resume(values, folder), "") if values.resume else _start(values, folder)
    scored = choose_form(OnDemand(session.rules), options.limits(values), made_on=session.form)
    if values.target is not None:
        require_exact(
            scored, "--target", "It has only a lower bound: use --episodes or --time_limit."
        )
    # Refuses too many snapshots now, before training.
    snapshots.schedule(values.moves or values.episodes, values.snapshots)
    has_tables = all(kind_of(seat.algorithm).runs_compiled for seat in session.learners)
    if values.policy_format == "csv" and not has_tables and not scored.is_walkable:
        raise InputError("This policy will not be a table. Pass --policy_format=npz or json.")
    if session.form.is_walkable:
        options.warn_unused(values, ["max_memory"], "a tree is limited by --max_nodes")
    say(f"{session.rules}: {session.form.mode}, because {session.mode_reason}.", aside=True)
    if values.algorithm is None:
        names = dict.fromkeys(format_algorithm(seat.algorithm) for seat in session.learners)
        say(f"The learner is {' and '.join(names) or 'a fixed policy'}{why}.", aside=True)
    with catching(signal.SIGINT, signal.SIGTERM) as caught:
        _begin_folder(values, folder, session)
        try:
            reason = _train(values, folder, session, scored, caught)
        except MemoryLimitError as error:
            say(_save_all(values, folder, session, "at the memory limit"))
            raise MemoryLimitError(f"{error} Pass --resume with a larger --max_memory.") from error
        except FunctionFailedError as error:
            say(_save_all(values, folder, session, f"where the {error.setting} failed"))
            raise type(error)(f"{error} Mend the {error.setting}, and pass --resume.") from error
        except NoMovesError:
            say(_save_all(values, folder, session, "for lack of moves"))
            raise
        except Abandoned:
            reason = ""
        if caught:
            reason = f"on {signal.Signals(caught[0]).name}"
            say("Stopping. The checkpoint comes first; Ctrl-C again skips the rest.", aside=True)
        if values.snapshots and not caught:
            _save_snapshot(values, folder, session)
        say(_save_all(values, folder, session, reason))
    if caught:
        say(f"Go on with: {_resuming(values, folder)}")
        return 128 + caught[0]
    with working("Scoring"):
        if values.metric in scores.GAPS:
            score = report.gap_report(session.device(), values.metric)
        elif tree := quick_public_tree(scored, values.max_nodes):
            policy = session.policy(average=True)
            walk = Walk(tree, seats_of(session.rules, policy))
            score = public_report(values, walk, policy, quick_boards(walk))
        else:
            score = report.policy_report(values, scored, session.policy(average=True), session)
        score = beside_uniform(values, score, best_of([scored, session.form]), session)
    say(score.text(as_json=False))
    if values.target is not None and score.figures[values.metric] > values.target:
        say(_missed(values, folder, session))
    return 0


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


def _start(values: Values, folder: Path) -> tuple[Session, str]:
    """Returns a new run, and words on why it has its learner."""
    options.require(values, "game")
    has_files = any((folder / name).exists() for name in (*POLICIES.values(), CHECKPOINT, DEVICE))
    if not values.overwrite and (has_files or snapshots.files_in(folder / snapshots.FOLDER)):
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

    def start_on(form: Form) -> tuple[Session, str]:
        learner, reason = (chosen, "") if chosen else choose_learner(form, values.max_memory)
        roster = Roster(form, dict.fromkeys(range(given.rules.num_players), learner), values.seed)
        session = new_session(form, roster, settings)
        return session, "" if form.is_exact else f", because {reason}"

    try:
        return start_on(form)
    except GameTooLargeError:  # The learners do not fit on the graph.
        if needs_whole or values.mode != "auto":
            raise
        return start_on(choose_form(given, limits, graphs=False))


def _resume(values: Values, folder: Path) -> Session:
    if values.overwrite:
        raise InputError(
            "Pass --resume to go on with a run or --overwrite to replace it, not both."
        )
    if not (folder / CHECKPOINT).exists():
        raise FileError(f"{folder} has no {CHECKPOINT} to resume. Leave --resume out to start.")
    session, notes = checkpoint.read(folder / CHECKPOINT, values.game, checkpoint.Supplied())
    for name in _REMEMBERED:
        if name in notes and not values[name].present:
            values[name].value = notes[name]
    if values["episodes"].present:
        values["moves"].value = None
    _refuse_changes(values, session)
    if values.metric in scores.GAPS and session.reservoir is None:
        raise InputError(f"This run kept no correlation device, so it has no {values.metric}.")
    if values["max_memory"].present:
        session.options.max_memory = values.max_memory
    return session


def _refuse_changes(values: Values, session: Session) -> None:
    """A flag that contradicts the checkpoint must not be ignored in silence."""
    algorithm = next(filter(None, session.algorithms), None)
    mode = Limits(values.mode).mode
    pairs = {
        "algorithm": (
            values.algorithm
            and parse_algorithm(values.algorithm, getattr(algorithm, "horizon", None) or 1),
            algorithm,
        ),
        "information": (values.information, session.rules.information),
        "seed": (values.seed, session.options.seed),
        "mode": (session.form.mode if mode == "auto" else mode, session.form.mode),
        "recall": (values.recall, session.options.recall),
        "utility_bounds": (
            options.game_options(values).get("utility_bounds"),
            session.scale.bounds,
        ),
    }
    for name, (given, stored) in pairs.items():
        if values[name].present and given != stored:
            shown = format_algorithm(algorithm) if name == "algorithm" and algorithm else stored
            raise InputError(
                f"The checkpoint has {name} {shown}, and --resume cannot change it. "
                f"Leave --{name} out, or start a run in another --out."
            )


def _begin_folder(values: Values, folder: Path, session: Session) -> None:
    """Writes the first checkpoint, and only then clears what it supersedes."""
    if not values.resume:
        _save_checkpoint(values, folder, session)
    for name in (*POLICIES.values(), CHECKPOINT, DEVICE):
        remove_leftovers(folder / name)
        if not values.resume and name != CHECKPOINT:
            (folder / name).unlink(missing_ok=True)
    if values.overwrite:
        for _, path in snapshots.files_in(folder / snapshots.FOLDER):
            path.unlink()


def _train(values: Values, folder: Path, session: Session, scored: Form, caught: list[int]) -> str:
    """Trains until something says to stop, and returns what."""
    pacer = Pacer()
    saved = time.monotonic()
    tested = session.episodes
    found = ""
    # A score on a graph takes as long as millions of episodes do.
    is_slow = scored.sizes().get("histories", 0) > _SLOW_HISTORIES and not session.rounds.played
    unit, budget = _budget(values)
    schedule = snapshots.schedule(budget, values.snapshots)
    first = _GRAPH_TEST if is_slow else 16
    with working("", budget) as task:
        while (done := getattr(session, unit)) < budget and not caught:
            task.what = f"Training, {done:,} {unit}{found}"
            task.done = done
            if values.time_limit is not None and pacer.seconds >= values.time_limit:
                return "at the time limit"
            stop = sys.maxsize if values.target is None else _next_test(tested, first)
            due = next((one for one in schedule if one > done), budget)
            if values.moves:
                train = functools.partial(session.train, total_moves=due, must_move=True)
                pacer.run(train, stop - session.episodes)
            else:
                pacer.run(session.train, min(stop, due) - session.episodes)
            if due <= getattr(session, unit) < budget:
                _save_snapshot(values, folder, session)
            if values.target is not None and session.episodes == stop:
                with abandonable():
                    tested = stop
                    value = _metric(session, require_exact(scored), values.metric)
                found = f", {values.metric} {value:.3g}"
                if value <= values.target:
                    return "at the target"
            if time.monotonic() - saved >= values.checkpoint_seconds:
                _save_checkpoint(values, folder, session)
                saved = time.monotonic()
    if values[unit].present:
        return "at the total asked for"
    return f"at the {'stored' if values.resume else 'default'} budget, since no --{unit} was given"


def _next_test(episodes: int, first: int) -> int:
    """Returns when to test the target next. It goes by episodes, so that runs are repeatable."""
    test = first
    while test <= episodes:
        test += max(test // 8, first * (first > 16))
    return test


def _metric(session: Session, compiled: Compiled, metric: str) -> float:
    if metric in scores.GAPS:
        return report.gap_report(session.device(), metric).figures[metric]
    return nash_conv(compiled, session.policy(average=True))


def _save_checkpoint(values: Values, folder: Path, session: Session) -> None:
    notes = {name: values[name].value for name in _REMEMBERED}
    checkpoint.write(folder / CHECKPOINT, session, notes)


def _save_snapshot(values: Values, folder: Path, session: Session) -> None:
    session.policy(average=True).save(
        snapshots.path_for(folder, session.episodes, values.policy_format)
    )


def _save_all(values: Values, folder: Path, session: Session, reason: str) -> str:
    _save_checkpoint(values, folder, session)
    names = [POLICIES[values.policy_format], CHECKPOINT]
    # A policy that an earlier run left in another format must not go stale.
    names += [name for name in POLICIES.values() if name not in names and (folder / name).exists()]
    for name in set(names) - {CHECKPOINT}:
        session.policy(average=True).save(folder / name)
    if session.reservoir is not None:
        session.device().save(folder / DEVICE)
        names.append(DEVICE)
    if count := len(snapshots.saved_in(folder / snapshots.FOLDER)):
        names.append(f"{count} in {snapshots.FOLDER}")
    written = f"Wrote {', '.join(names)} to {folder}."
    moves = f" and {session.moves:,} moves" if values.moves else ""
    return f"Stopped {reason}, after {session.episodes:,} episodes{moves}. {written}"
