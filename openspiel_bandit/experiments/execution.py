"""Training a run, and scoring it as it goes."""

import contextlib
import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import cast

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import parse_algorithm
from openspiel_bandit.algorithms.equilibrium import can_solve, usual_equilibrium
from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.algorithms.seats.seating import check_self_play
from openspiel_bandit.core.arrays import dot
from openspiel_bandit.core.errors import InputError, check_player
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.system import processes
from openspiel_bandit.evaluation.exact import ExactScore, nash_conv
from openspiel_bandit.evaluation.methods import INTERVAL
from openspiel_bandit.experiments import scores
from openspiel_bandit.experiments.peers import baselines
from openspiel_bandit.experiments.peers.solvers import PeerRun
from openspiel_bandit.experiments.records import TREATMENTS, Point, Result
from openspiel_bandit.experiments.runs import (
    BEST_RESPONDER,
    LAST,
    REGRET,
    Arena,
    Peer,
    Run,
    versions,
)
from openspiel_bandit.games.forms.compiled import Compiled, require_exact
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.values import sequence_forms
from openspiel_bandit.games.sources.poker import big_blind
from openspiel_bandit.policies.policy import Joint, Policy, PolicyLike, behaviorals_of, seats_of
from openspiel_bandit.policies.table import tabulate
from openspiel_bandit.training.defaults import Responder
from openspiel_bandit.training.opponents.seating import OpponentLike
from openspiel_bandit.training.regret import UnknownExplorationError, is_sampled
from openspiel_bandit.training.stops import Marks, Totals, stops
from openspiel_bandit.training.trainer import Trainer
from openspiel_bandit.treeplex.treeplex import maximize, sequence_form


def new_solver(run: Run) -> Trainer | PeerRun:
    """Returns the untrained solver, or raises what is wrong with the run."""
    arena = run.arena
    entrant = run.entrant
    rules = run.arena.rules
    _steps(run)
    if isinstance(entrant, Peer):
        if arena.metric != "nash_conv":
            raise InputError(
                f"{run.algorithm} gives only an average policy from self-play, so it has no "
                f"{arena.metric}. Our mccfr is outcome sampling, and has."
            )
        return PeerRun(entrant.kind, rules, run.seed, entrant.settings)
    if arena.metric != REGRET:
        check_self_play(rules, entrant)
    seats: list[Algorithm | OpponentLike] = [arena.opponent or entrant] * rules.num_players
    seats[check_player(arena.player, rules.num_players)] = entrant
    learners = [seat for seat in seats if isinstance(seat, Algorithm)]
    is_choosy = any(one.needs_whole_treeplex or not kind_of(one).runs_compiled for one in learners)
    return Trainer(
        arena.form,
        seats,
        run.seed,
        mode="auto" if is_choosy or arena.has_bot else arena.form.mode,
        max_nodes=arena.form.sizes().get("nodes", arena.options.max_nodes),
        utility_bounds=arena.options.utility_bounds or arena.bounds,
        keep_device=arena.metric in scores.GAPS,
    )


def warm_up(run: Run) -> None:
    """Checks a run and compiles its code, which must be neither timed nor found wrong hours in."""
    solver = new_solver(run)
    is_quick = TREATMENTS[run.arena.form.mode].quick_rounds
    if isinstance(solver, Trainer) and (_episodes_per_step(run) or is_quick):
        solver.train(len(solver.algorithms))
        if run.arena.metric == REGRET and solver.mode == OnDemand.mode and not run.arena.has_bot:
            solver.regret(run.arena.player, realized=False)


def execute(run: Run) -> Result:
    """Trains and scores a run."""
    if isinstance(run.entrant, Peer) and baselines.may_abort(run.arena.form, run.entrant.kind):
        return processes.in_child(functools.partial(_execute, run))
    return _execute(run)


def _execute(run: Run) -> Result:
    if isinstance(run.entrant, Algorithm):
        warm_up(run)
    solver = new_solver(run)
    total = _steps(run)
    limit = run.budget.seconds
    count, decades = TREATMENTS[run.arena.form.mode][:2]
    shares = np.logspace(-decades, 0, count).tolist()
    by_steps = sorted({max(round(total * share), 1) for share in shares}) if total else []
    by_time = [limit * share for share in shares] if limit else []
    schedules = {"steps": Marks.at("episodes", by_steps), "time": Marks.at("seconds", by_time)}
    trainee = unwrap(solver) if isinstance(solver, Trainer) else solver
    score = _scorer(run, solver)
    each = _episodes_per_step(run)
    points: list[Point] = []
    kept: Result = {"points": points}
    with working(str(run)):
        for due in stops(trainee, Totals(), schedules):
            done = solver.episodes
            has_steps = "steps" in due and done == total
            has_time = "time" in due and solver.seconds >= by_time[-1]
            episodes = None if each is None else done * each
            iterations = None if each and isinstance(solver, Trainer) else done
            point = {"episodes": episodes, "iterations": iterations, "seconds": solver.seconds}
            point |= score((has_steps or has_time) and run.confirms)
            points.append(point | ({"refined": 1} if run.arena.method.forgets else {}))
            # With both budgets, tables show the run at its episodes, so that policy is kept.
            if run.keeps_policy and (has_steps if total else has_time):
                kept["has_policy"] = (policy := _kept_policy(run, solver)) is not None
                kept["policy"] = policy
    if blind := big_blind(run.arena.rules.game):
        kept["big_blind"] = blind
    if not run.confirms:
        kept["skips_confirmation"] = True
    return {**kept, "players": run.arena.rules.num_players, "versions": versions()}


def _kept_policy(run: Run, solver: Trainer | PeerRun) -> bytes | None:
    """Returns the policy's file as bytes, since a worker need not see the study's folder."""
    rules = run.arena.rules
    seats = seats_of(rules, solver.average_policy())
    if isinstance(run.arena.form, Compiled):
        seats = [one if one.is_storable else tabulate(run.arena.form, one) for one in seats]
    if not all(seat.is_storable for seat in seats):
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "policy.npz")
        Joint(rules, seats).save(path)
        return path.read_bytes()


def _episodes_per_step(run: Run) -> int | None:
    if isinstance(run.entrant, Algorithm):
        return None if run.entrant.feedback == "full" else 1
    each = run.entrant.kind.episodes_per_iteration
    return int(each(run.arena.rules.game)) if callable(each) else each


def _steps(run: Run) -> int | None:
    """Returns the episodes or iterations that the budget asks for, if any."""
    (episodes, seconds, iterations) = run.budget
    each = _episodes_per_step(run)
    if iterations or not episodes or (seconds and not each):
        return iterations
    if each or isinstance(run.entrant, Algorithm):
        return max(episodes // (each or 1), 1)
    if work := baselines.episodes_of_work(run.arena.form, run.entrant.kind):
        return max(round(episodes / work), 1)
    raise InputError(
        f"An iteration of {run.algorithm} is no episode. Pass --seconds, or give it a budget of "
        f"its own, as in {run.entrant.kind.name}(iterations=100)."
    )


def _scorer(run: Run, solver: Trainer | PeerRun) -> Callable[[bool], Point]:
    arena = run.arena
    if arena.metric == REGRET:
        assert isinstance(solver, Trainer)
        if arena.has_bot:
            return lambda is_final: _winnings(solver, arena.player)
        marks = _marks(arena)
        return lambda is_final: (
            _regrets(solver, arena.player) | _winnings(solver, arena.player) | marks
        )
    if not isinstance(arena.form, Compiled):
        return lambda is_final: _sampled(arena, solver.average_policy(), run.seed)
    return functools.partial(_exact, arena, solver, scores.AgainstUniform(arena.form))


def _regrets(trainer: Trainer, player: int) -> Point:
    regret = trainer.regret(player, realized=False)
    point: Point = {"regret": regret, "average_regret": regret / trainer.episodes}
    point["realized_regret"] = None
    with contextlib.suppress(UnknownExplorationError):
        point["realized_regret"] = trainer.regret(player, realized=True)
    return point | ({"regret_is_sampled": 1} if is_sampled(unwrap(trainer), player) else {})


def _winnings(trainer: Trainer, player: int) -> Point:
    """Under full feedback, a learner plays no episodes."""
    if cast(Algorithm, trainer.algorithms[player]).feedback == "full":
        return {}
    return {scores.MEAN_RETURN: float(trainer.returns[player]) / trainer.episodes}


def _marks(arena: Arena) -> Point:
    """Returns what a best response, and an equilibrium, win against an opponent that is fixed."""
    compiled = require_exact(arena.form)
    player = arena.player
    if not isinstance(arena.opponent, Joint | Policy):
        return {}
    strategies = sequence_forms(compiled, behaviorals_of(compiled, arena.opponent))
    gradient = compiled.gradient(player, strategies)
    treeplex = compiled.treeplexes[player]
    marks = {scores.BEST_RETURN: maximize(treeplex, gradient)[0]}
    if TREATMENTS[compiled.mode].quick_solving and can_solve(compiled):
        strategy = sequence_form(treeplex, usual_equilibrium(compiled)[player])
        marks[scores.EQUILIBRIUM_RETURN] = dot(gradient, strategy)
    return marks


def _exact(
    arena: Arena, solver: Trainer | PeerRun, uniform: scores.AgainstUniform, is_final: bool
) -> Point:
    compiled = uniform.compiled
    seats = seats_of(arena.rules, solver.average_policy())
    policy = Joint(arena.rules, [tabulate(compiled, seat) for seat in seats])
    value = nash_conv(compiled, policy, recall="refine")
    point: Point = {"nash_conv": value}
    if arena.metric in scores.GAPS:
        assert isinstance(solver, Trainer)
        point[arena.metric] = scores.GAPS[arena.metric](
            compiled, solver.correlation_device(), recall="refine"
        )
    point["openspiel_nash_conv"] = scores.confirm(compiled, policy, value) if is_final else None
    if TREATMENTS[compiled.mode].stored_as:
        point |= {scores.LOWER_BOUND: value} | uniform.returns(policy).columns()
    del seats, policy
    if LAST in arena.iterates:
        last = solver.current_policy()
        point["last_nash_conv"] = (
            None if last is None else nash_conv(compiled, last, recall="refine")
        )
    return point


def _sampled(arena: Arena, policy: PolicyLike, seed: int) -> Point:
    """Every point has a lower bound and a return against uniform play, to compare games by."""
    method = arena.method.suited_to(policy)
    named = (
        None if arena.responder == BEST_RESPONDER else [Responder(parse_algorithm(arena.responder))]
    )
    score = scores.score_policy(method, policy, seed, arena.options, responders=named)
    point = scores.columns(score)
    if isinstance(score, scores.BoundScore):
        return point
    if arena.grade == INTERVAL and isinstance(score, ExactScore):  # All points are of one kind.
        point = {scores.LOW: score.nash_conv, scores.HIGH: score.nash_conv}
    least = score.nash_conv if isinstance(score, ExactScore) else score.low
    against = scores.against_uniform(arena.rules, policy, arena.options.match_episodes, seed)
    return point | {scores.LOWER_BOUND: least} | against.columns()
