"""Measures speed and memory, as ratios to OpenSpiel in the same run. Prints Markdown.

python scripts/benchmark.py [--only=episodes,evaluation] [--quick]

A rate is the median of five timings, which alternate between us and the peer. Each side is warmed
up first, and is timed on training alone. docs/benchmarks.md has the results.
"""

import contextlib
import functools
import importlib.util
import io
import itertools
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pyspiel
import pytorch_peers
from absl import app, flags, logging
from example_variant import Fading
from open_spiel.python import rl_environment
from open_spiel.python.algorithms import outcome_sampling_mccfr, tabular_qlearner
from open_spiel.python.bots.uniform_random import UniformRandomBot

import openspiel_bandit as ob

ONLY = flags.DEFINE_list("only", None, "The sections to run. Default: all.")
QUICK = flags.DEFINE_bool("quick", False, "Short runs on Kuhn alone, to check the script itself.")

KUHN, LEDUC, LIARS = "kuhn_poker", "leduc_poker", "liars_dice"

EQUAL_SECONDS = 15
SMALL_LEDUC = "leduc_poker(suit_isomorphism=True)"
DEALT = "big_leduc", "liars_dice(numdice=2,dice_sides=4)", "flop_holdem(numRanks=4,maxRaises=3 3)"
PHANTOM, ABRUPT = "phantom_ttt", "phantom_ttt(gameversion=abrupt)"

Row = tuple[str, ...]  # What, the game, and ours; then any peer's figure, and the ratio.
Work = Callable[[int], object]  # Runs so many episodes, or calls.


def sized(full: Any, quick: Any) -> Any:
    return quick if QUICK.value else full


def timed(function: Callable[..., object], *arguments: Any) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def seconds_each(*works: Work) -> list[float]:
    """Returns the median seconds for one unit of each work."""
    counts = []
    for work in works:
        work(2)
        count = 2
        # Twice, since a kernel may first be compiled in the middle of a run.
        while any(timed(work, count) < sized(0.3, 0.002) for _ in range(2)):
            count *= 2
        counts.append(count)
    rounds = [
        [timed(work, count) / count for work, count in zip(works, counts, strict=True)]
        for _ in range(sized(5, 1))
    ]
    return np.median(rounds, axis=0).tolist()


def duration(seconds: float) -> str:
    unit, scale = next(
        u for u in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)) if seconds >= u[1]
    )
    return f"{seconds / (scale or 1e-9):.3g} {unit}"


def versus(what: str, game: str, ours: float, theirs: float) -> Row:
    ratio = theirs / ours
    return (
        what,
        game,
        duration(ours),
        duration(theirs),
        f"{ratio:,.{0 if ratio > 50 else 1 if ratio > 2 else 2}f}x",
    )


def repeating(step: Callable[[], object], units_per_step: int = 1) -> Work:
    def work(count: int) -> None:
        for _ in range(count // units_per_step):
            step()

    return work


def cpp_sampling(game: str) -> Work:
    """An iteration of either outcome-sampling solver is an episode for each of two players."""
    solver = pyspiel.OutcomeSamplingMCCFRSolver(ob.uniform_policy(game).game, seed=0)
    return repeating(solver.run_iteration, 2)


def python_sampling(game: str) -> Work:
    return repeating(
        outcome_sampling_mccfr.OutcomeSamplingSolver(pyspiel.load_game(game)).iteration, 2
    )


def python(program: str) -> str:
    options: dict[str, Any] = {"check": True, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, "-c", program], **options).stdout


def with_peak_memory(program: str) -> tuple[str, str]:
    """Returns what a program prints, and its peak. Linux only: getrusage would count us too."""
    status = python(
        f"import openspiel_bandit as ob; {program}; print(open('/proc/self/status').read())"
    )
    return status.split("Name:")[
        0
    ], f"{int(status.split('VmHWM:')[1].split()[0]) * 1024 / 1e6:,.0f} MB"


def episodes() -> Iterator[Row]:
    """Time per self-play episode, against OpenSpiel's C++ outcome sampling"""
    cases: list[tuple[ob.Algorithm, str]] = [(ob.LocalOMD(), game) for game in (KUHN, LEDUC, LIARS)]
    cases += [(ob.BanditOMD(), game) for game in (KUHN, SMALL_LEDUC, LEDUC, LIARS)]
    others = (
        ob.SharedOMD,
        ob.MCCFR,
        ob.IXOMD,
        ob.BalancedOMD,
        ob.BalancedFTRL,
        ob.EFCEOMD,
        ob.BalancedEFCEOMD,
    )
    for algorithm, game in sized(cases + [(kind(), LEDUC) for kind in others], cases[:1]):
        trainer = ob.Trainer(game, algorithm)
        yield versus(
            type(algorithm).__name__, game, *seconds_each(trainer.train, cpp_sampling(game))
        )


def seconds_until(target: float, work: Work, nash_conv: Callable[[], float]) -> float:
    """Returns the training time until NashConv is seen at the target. Checks are 10% apart."""
    done, seconds = 0, 0.0
    while not done or nash_conv() > target:
        count = done // 10 + 1 if done else 10
        seconds, done = seconds + timed(work, count), done + count
    return seconds


def seconds_to(target: float, game: str, work: Work, solver: Any) -> float:
    return seconds_until(target, work, lambda: ob.nash_conv(game, solver.average_policy()))


def solving() -> Iterator[Row]:
    """Training time to a NashConv, median of three seeds"""
    for game in sized((LEDUC, LIARS), (KUHN,)):
        ob.Trainer(game, ob.LocalOMD()).train(1)
        pairs = []
        for seed in range(3):
            trainer = ob.Trainer(game, ob.LocalOMD(), seed)
            solver = pyspiel.ExternalSamplingMCCFRSolver(trainer.game, seed=seed)
            theirs = seconds_to(0.15, game, repeating(solver.run_iteration), solver)
            pairs.append((seconds_to(0.15, game, trainer.train, trainer), theirs))
        yield versus("LocalOMD to 0.15, against C++ external sampling", game, *np.median(pairs, 0))


def lite_efg_environment(game: str, traverse_type: str, module: str) -> tuple[Any, Any]:
    import LiteEFG

    with (
        tempfile.TemporaryDirectory() as home,  # It writes its games under the home folder.
        mock.patch.dict(os.environ, HOME=home),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        environment = LiteEFG.OpenSpielEnv(pyspiel.load_game(game), traverse_type=traverse_type)
        graph = importlib.import_module(f"LiteEFG.baselines.{module}").graph()
        environment.set_graph(graph)
    return environment, graph


def lite_efg_seconds(game: str, module: str, target: float) -> float:
    """Each solver is read as its own example reads it."""
    environment, graph = lite_efg_environment(game, "Enumerate", module)
    is_dcfr = module == "DCFR"
    node = graph.current_strategy("average-iterate") if is_dcfr else graph.current_strategy()

    def iteration() -> None:
        graph.update_graph(environment)
        environment.update_strategy(node)

    kind = "last-iterate" if is_dcfr else "linear-avg-iterate"
    return seconds_until(
        target, repeating(iteration), lambda: sum(environment.exploitability(node, kind))
    )


def equilibrium() -> Iterator[Row]:
    """Time for `solve` to reach NashConv 1e-4, its checks included; the others' are not"""
    for game in sized((LEDUC, LIARS), (KUHN,)):
        ob.solve(game, nash_conv=0.01)
        ob.Trainer(game, ob.CFRPlus()).train(1)
        ours = statistics.median(timed(ob.solve, game, 1e-4) for _ in range(3))
        trainers = [ob.Trainer(game, ob.CFRPlus()) for _ in range(3)]
        theirs = statistics.median(seconds_to(1e-4, game, one.train, one) for one in trainers)
        yield versus("Our `CFRPlus`", game, ours, theirs)
        # To the end, it would take many minutes. It runs the algorithm that ours does.
        step = pyspiel.CFRPlusSolver(trainers[0].game).evaluate_and_update_policy
        theirs = trainers[0].episodes * seconds_each(repeating(step))[0]
        yield versus("OpenSpiel's CFR+ (its time a round, times our rounds)", game, ours, theirs)
        for module in ("CFRplus", "DCFR") if importlib.util.find_spec("LiteEFG") else ():
            yield versus(f"LiteEFG's {module}", game, ours, lite_efg_seconds(game, module, 1e-4))


def graph_speed() -> Iterator[Row]:
    """Graphs: time per history scored, and per episode, against OpenSpiel"""
    small = ob.compile_game(sized(LIARS, KUHN))
    table = ob.uniform_policy(small).to_pyspiel()
    theirs = min(timed(pyspiel.nash_conv, small.game, table) for _ in range(2)) / small.num_nodes
    games = [(PHANTOM, None), ("dark_hex", "own_observations"), (ABRUPT, None)]
    for game, information in sized(games, [(KUHN, None)]):
        graph = ob.compile_graph(game, information=information)
        trainer = ob.Trainer(graph, ob.LocalOMD())
        trainer.train(sized(1_000_000, 10))
        policy = trainer.average_policy()
        seconds = min(timed(ob.nash_conv, graph, policy) for _ in range(1 if game == ABRUPT else 3))
        what = f"A history, against `pyspiel.nash_conv` on `{small.game.get_type().short_name}`"
        yield versus(what, game, seconds / graph.num_histories, theirs)
        if game in (PHANTOM, KUHN):
            yield versus(
                "A LocalOMD episode, against C++ outcome sampling",
                game,
                *seconds_each(trainer.train, cpp_sampling(game)),
            )


def graph_costs() -> Iterator[Row]:
    """Graphs: whole jobs, each in a process of its own"""
    game, episodes = sized((PHANTOM, 10**7), (KUHN, 10))
    start = (
        "import time, openspiel_bandit as ob; ob.compile_graph('matrix_mp'); start = time.time()"
    )
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, OPENSPIEL_BANDIT_CACHE=cache),
    ):
        for what in ("First compile, checks included", "From the disk cache"):
            seconds = python(f"{start}; ob.compile_graph('{game}'); print(time.time() - start)")
            yield what, game, duration(float(seconds))
    for name in sized((PHANTOM, ABRUPT), (KUHN,)):
        program = (
            f"t = ob.Trainer('{name}', ob.LocalOMD(), mode='graph'); t.train({episodes}); "
            f"print(ob.nash_conv('{name}', t.average_policy()))"
        )
        printed, peak = with_peak_memory(program)
        yield f"NashConv after {episodes:,} episodes", name, f"{float(printed):.3g}"
        yield "Peak memory to train and score", name, peak
    graph = ob.compile_graph(game)
    for what in ("Scoring a network, the first time", "Scoring a network again"):
        begun = time.perf_counter()
        policy = ob.policy_from_tensors(
            graph, lambda player, x, masks: masks / masks.sum(1)[:, None]
        )
        ob.nash_conv(graph, policy)
        yield what, game, duration(time.perf_counter() - begun)
    with tempfile.TemporaryDirectory() as folder:
        policy.save(f"{folder}/policy.npz")
        seconds = python(
            f"{start}; ob.load_policy('{folder}/policy.npz'); print(time.time() - start)"
        )
        yield "Loading a binary policy", game, duration(float(seconds))


def walk_cost(game: str, score: str, before: str = "pass") -> str:
    """Returns the time and the peak memory of a `score` of `policy`, in a process of its own."""
    program = (
        "import time, warnings; warnings.simplefilter('ignore'); "
        "[ob.nash_conv(g, 'uniform', engine='public_tree') for g in ('kuhn_poker', 'big_leduc')]; "
        "ob.solve(ob.compile_public_tree('kuhn_poker'), 0.1); "
        f"ob.clear_cache(); game, policy = '{game}', 'uniform'; {before}; start = time.time(); "
        f"{score}; print(time.time() - start)"
    )
    seconds, peak = with_peak_memory(program)
    return f"{duration(float(seconds))}, and {peak}"


EXACT = "ob.nash_conv(game, policy, engine='public_tree', jobs=2)"
NETWORK = "t = ob.Trainer(game, ob.NeuralOMD()); t.train(10_000); policy = t.average_policy()"


def public_trees() -> Iterator[Row]:
    """Public trees: one score on two cores, and the main process's peak memory"""
    dice, flop = sized(("liars_dice(numdice=2,dice_sides=5)", "flop_holdem"), (KUHN, KUHN))
    for game in ("big_leduc", dice, flop):
        yield "Uniform play", game, walk_cost(game, EXACT)
    yield "A network, after that", dice, walk_cost(dice, EXACT, f"{EXACT}; {NETWORK}")
    for jobs in (2, 1):
        interval = f"ob.nash_conv_interval(game, policy, jobs={jobs})"
        yield f"A network's interval, with jobs={jobs}", flop, walk_cost(flop, interval, NETWORK)


def compiled_public_trees() -> Iterator[Row]:
    """Compiled public trees: an episode against OpenSpiel's C++ outcome sampling, and whole jobs"""
    for game in sized(DEALT, (KUHN,)):
        for algorithm in (ob.LocalOMD(), ob.SharedOMD()):
            trainer = ob.Trainer(game, algorithm, mode="public_tree")
            works = trainer.train, cpp_sampling(game)
            yield versus(type(algorithm).__name__, game, *seconds_each(*works))
        ob.clear_cache()
    game = sized(DEALT[0], KUHN)
    yield "Making the form", game, duration(timed(ob.compile_public_tree, game))
    trainer = ob.Trainer(game, ob.LocalOMD(), mode="public_tree")
    trainer.train(100_000)
    score = repeating(functools.partial(ob.nash_conv, game, trainer.average_policy()))
    yield "An exact score of a table", game, duration(*seconds_each(score))
    yield "`solve` to 0.005, from the start", game, walk_cost(game, "ob.solve(game, 5e-3)")
    dice, count = sized(("liars_dice(numdice=2,dice_sides=5)", 10**8), (KUHN, 10))
    train = f"t = ob.Trainer(game, ob.LocalOMD(), mode='public_tree'); t.train({count})"
    score_it = f"{train}; ob.nash_conv(game, t.average_policy())"
    yield f"LocalOMD: {count:,} episodes and a score", dice, walk_cost(dice, score_it)


def flop_network() -> Iterator[Row]:
    """The exact score of a network in flop hold'em, on two cores"""
    game = sized("flop_holdem", KUHN)
    yield "A network", game, walk_cost(game, EXACT, NETWORK)


def evaluation() -> Iterator[Row]:
    """Time for NashConv with the game compiled, against `pyspiel.nash_conv`"""
    for game in sized((LEDUC, LIARS), (KUHN,)):
        trainer = ob.Trainer(game, ob.LocalOMD())
        trainer.train(100_000)
        policy = trainer.average_policy()
        ours = repeating(functools.partial(ob.nash_conv, game, policy))
        theirs = functools.partial(pyspiel.nash_conv, trainer.game, policy.to_pyspiel())
        yield versus("`nash_conv`", game, seconds_each(ours)[0], min(timed(theirs), timed(theirs)))


def compiling() -> Iterator[Row]:
    """Compiling a game, and whole processes"""
    game = sized(LIARS, KUHN)
    start = "import time, pyspiel, openspiel_bandit as ob; from open_spiel.python import policy"
    start += "; ob.compile_game('matrix_mp'); start = time.perf_counter()"
    calls = f"ob.compile_game('{game}')", f"policy.TabularPolicy(pyspiel.load_game('{game}'))"
    runs = [
        [float(python(f"{start}; {call}; print(time.perf_counter() - start)")) for call in calls]
        for _ in range(sized(3, 1))
    ]
    yield versus("`compile_game`, against Python's `TabularPolicy`", game, *np.median(runs, 0))
    with tempfile.TemporaryDirectory() as folder:
        arguments = [
            "",
            "train",
            f"--game={KUHN}",
            "--episodes=1e4",
            f"--out={folder}",
            "--overwrite",
        ]
        train = f"import sys, openspiel_bandit.__main__ as m; sys.argv = {arguments}; exit(m.run())"
        python(train)
        runs = [
            [timed(python, train), timed(python, "import pyspiel, numba")]
            for _ in range(sized(7, 1))
        ]
    yield versus("A short `train`, against importing pyspiel and numba", KUHN, *np.median(runs, 0))
    if sys.platform == "linux":
        game = sized("leduc_poker(players=3)", KUHN)
        yield "Peak memory, compiling", game, with_peak_memory(f"ob.compile_game('{game}')")[1]
        game = sized(LIARS, KUHN)
        program = f"ob.Trainer('{game}', ob.BalancedEFCEOMD()).train({sized(100_000, 1)})"
        yield "Peak memory, BalancedEFCEOMD", game, with_peak_memory(program)[1]


def bare_walk(game: str) -> Work:
    """What any Python learner must ask of OpenSpiel, with no learning."""
    new_state, draws = pyspiel.load_game(game).new_initial_state, random.Random(0)

    def episode() -> None:
        state = new_state()
        while not state.is_terminal():
            if not state.is_chance_node():
                state.information_state_string()
            state.apply_action(draws.choice(state.legal_actions()))
        state.returns()

    return repeating(episode)


def on_demand() -> Iterator[Row]:
    """Time per episode through OpenSpiel, against its Python outcome sampling"""
    for game in sized(("dark_hex", "phantom_ttt", "liars_dice(numdice=2)"), (KUHN,)):
        trainer = ob.Trainer(game, ob.LocalOMD(), mode="on_demand")
        works = trainer.train, bare_walk(game), cpp_sampling(game), python_sampling(game)
        *times, theirs = seconds_each(*works)
        names = "LocalOMD on demand", "A bare Python walk", "OpenSpiel's C++ solver"
        yield from (versus(name, game, t, theirs) for name, t in zip(names, times, strict=True))
    kuhn, seeds = pyspiel.load_game(KUHN), iter(range(2**31))
    bots = [ob.LearningBot(kuhn, player, ob.LocalOMD()) for player in range(2)]
    play = repeating(lambda: pyspiel.evaluate_bots(kuhn.new_initial_state(), bots, next(seeds)))
    yield versus("Two LearningBots", KUHN, *seconds_each(play, python_sampling(KUHN)))


def growth() -> Iterator[Row]:
    """LocalOMD on demand, as runs and games get longer"""
    game, seconds = sized("dark_hex", KUHN), 0.0
    ob.Trainer(game, ob.LocalOMD(), mode="on_demand").train(10)
    trainer, uniform = ob.Trainer(game, ob.LocalOMD(), mode="on_demand"), ob.uniform_policy(game)
    for total in sized((200_000,), (100, 200)):
        seconds += timed(trainer.train, total - trainer.episodes)
        infosets = trainer.num_infosets
        yield f"Time for {total:,} episodes", game, duration(seconds)
        yield "Infosets then", game, f"{infosets:,}"
        yield "Bytes for each", game, f"{trainer.nbytes / infosets:.0f}"
        if total == sized(200_000, 200):
            policy = trainer.average_policy()
            first = ob.head_to_head(game, [policy, uniform], sized(20_000, 20), seed=0)
            second = ob.head_to_head(game, [uniform, policy], sized(20_000, 20), seed=1)
            width = np.hypot(first.half_widths[0], second.half_widths[1])
            margin = f"{first.means[0] + second.means[1]:+.3f} ± {width:.3f}"
            yield "Then its return against uniform play, both seats summed", game, margin
    for horizon in sized((100, 1000), (3,)):
        game = f"laser_tag(horizon={horizon})"
        trainer = ob.Trainer(
            game, ob.LocalOMD(), mode="on_demand", utility_bounds=(-horizon, horizon)
        )
        yield "An episode", game, duration(*seconds_each(trainer.train))


def sharing() -> Iterator[Row]:
    """SharedOMD: time per episode, and memory"""
    for game in sized((KUHN, LEDUC, LIARS, PHANTOM), (KUHN,)):
        mode = "graph" if game == PHANTOM else "compiled"
        shared, local = (
            ob.Trainer(game, kind(), mode=mode).train for kind in (ob.SharedOMD, ob.LocalOMD)
        )
        yield versus("Against `LocalOMD`", game, *seconds_each(shared, local))
    for game in sized(("nim", "dots_and_boxes"), (KUHN,)):
        trainer = ob.Trainer(game, ob.SharedOMD(), mode="on_demand")
        what = "On demand, against C++ outcome sampling"
        yield versus(what, game, *seconds_each(trainer.train, cpp_sampling(game)))
    if sys.platform == "linux":
        game, count = sized(("nim", 10**6), (KUHN, 10))
        program = f"t = ob.Trainer('{game}', ob.SharedOMD(), mode='on_demand'); t.train({{}})"
        python(f"import openspiel_bandit as ob; {program.format(1000)}")  # It compiles the kernels.
        for done in (1000, count):
            yield (
                f"Peak memory after {done:,} episodes",
                game,
                with_peak_memory(program.format(done))[1],
            )


def matches() -> Iterator[Row]:
    """Matches: time per episode against a loop over `evaluate_bots`, and what pairing saves"""
    makers = {
        "C++ bots": lambda seat: pyspiel.make_uniform_random_bot(seat, seat),
        "Python bots": lambda seat: UniformRandomBot(seat, np.random.RandomState(seat)),
    }
    for name, (kind, make) in itertools.product(
        sized((LEDUC, "connect_four"), (KUHN,)), makers.items()
    ):
        game, bots = pyspiel.load_game(name), [make(0), make(1)]

        def loop(count: int, game: Any = game, bots: Any = bots) -> list[list[float]]:
            return [
                pyspiel.evaluate_bots(game.new_initial_state(), bots, seed) for seed in range(count)
            ]

        yield versus(
            kind, name, *seconds_each(functools.partial(ob.head_to_head, game, bots), loop)
        )
    game = pyspiel.load_game("repeated_game(stage_game=matrix_rps(),num_repetitions=1000)")
    bots = [pyspiel.make_roshambo_bot(0, "rotatebot"), pyspiel.make_roshambo_bot(1, "freqbot2")]
    theirs = repeating(lambda: pyspiel.evaluate_bots(game.new_initial_state(), bots, 0))
    times = seconds_each(functools.partial(ob.head_to_head, game, bots), theirs)
    yield versus("Roshambo bots", "1,000 rounds", *times)
    game, count = sized((LEDUC, 100_000), (KUHN, 100))
    trainer = ob.Trainer(game, ob.LocalOMD())
    trainer.train(10 * count)
    ours = trainer.average_policy()
    for name, other in (
        ("uniform play", ob.uniform_policy(game)),
        ("an equilibrium", ob.solve(game, 1e-3)),
    ):
        table = ob.tournament(game, {"ours": ours, "other": other}, count, mode="on_demand")
        first = ob.head_to_head(game, [ours, other], count // 2, seed=1).standard_errors[0]
        second = ob.head_to_head(game, [other, ours], count // 2, seed=2).standard_errors[1]
        share = (table.standard_errors[0, 1] / (np.hypot(first, second) / 2)) ** 2
        yield f"Episodes that pairing saves: LocalOMD against {name}", game, f"{1 - share:.0%}"


def plugging_in() -> Iterator[Row]:
    """Plugging in: an episode of two agents against QLearner, and an iteration against C++"""

    def loop(environment: rl_environment.Environment, agents: list[Any]) -> Work:
        def episode() -> None:
            step = environment.reset()
            while not step.last():
                step = environment.step([agents[step.current_player()].step(step).action])
            for agent in agents:
                agent.step(step)

        return repeating(episode)

    games = sized((LEDUC, "tic_tac_toe", "connect_four"), (KUHN,))
    for game, algorithm in itertools.product(games, ("local_omd", "shared_omd")):
        environment = rl_environment.Environment(game)
        actions = environment.action_spec()["num_actions"]
        ours = loop(environment, [ob.Agent(environment, p, algorithm) for p in range(2)])
        theirs = loop(environment, [tabular_qlearner.QLearner(p, actions) for p in range(2)])
        yield versus(f"`Agent` with `{algorithm}`", game, *seconds_each(ours, theirs))
    game = sized(LEDUC, KUHN)
    for algorithm in ("local_omd", "shared_omd"):
        peer = pyspiel.OutcomeSamplingMCCFRSolver(pyspiel.load_game(game), seed=0)
        works = repeating(ob.Solver(game, algorithm).iteration), repeating(peer.run_iteration)
        yield versus(f"`Solver` with `{algorithm}`", game, *seconds_each(*works))


def adversaries() -> Iterator[Row]:
    """Time per episode against `BestResponder(every=100)`, and of a variant, against the usual"""
    game = sized(LEDUC, KUHN)
    for algorithm in sized((ob.LocalOMD(), ob.IXOMD(), ob.BanditOMD()), (ob.IXOMD(),)):
        works = (
            ob.Trainer(game, [algorithm, one]).train for one in (ob.BestResponder(), "uniform")
        )
        yield versus(
            f"{type(algorithm).__name__}, against a fixed policy", game, *seconds_each(*works)
        )
    works = (ob.Trainer(game, one).train for one in (Fading(), ob.LocalOMD()))
    yield versus("The example variant, against LocalOMD", game, *seconds_each(*works))


def by_moves(trainer: ob.Trainer) -> Work:
    return lambda count: trainer.train(moves=count)


def neural() -> Iterator[Row]:
    """NeuralOMD: time per move against OpenSpiel's DQN, memory, and returns at equal time"""
    games = sized(("connect_four", "breakthrough"), (KUHN,))
    has_torch = importlib.util.find_spec("torch") is not None and not QUICK.value
    for game in games:
        ours = by_moves(ob.Trainer(game, ob.NeuralOMD()))
        ours(sized(20_000, 10))
        if has_torch:
            peer = pytorch_peers.SelfPlay(game, "DQN")
            peer.train(5000)  # It starts to learn only once its buffer has filled.
            yield versus("A move, learning included", game, *seconds_each(ours, peer.train))
        else:
            yield "A move, learning included", game, duration(*seconds_each(ours))
    trainer = ob.Trainer(games[0], ob.NeuralOMD())
    for moves in sized((10**4, 10**6), (10,)):
        trainer.train(moves=moves - trainer.moves)
        yield f"Its arrays after {moves:,} moves", games[0], f"{trainer.nbytes / 1e6:.1f} MB"
    with tempfile.TemporaryDirectory() as folder:
        trainer.average_policy().save(path := Path(folder, "policy.npz"))
        yield "A saved policy", games[0], f"{path.stat().st_size / 1e6:.2f} MB"
    for game, name in itertools.product(games, ("NeuralOMD", *pytorch_peers.NAMES)):
        if has_torch:
            what = f"{name}: its return against uniform play, after {EQUAL_SECONDS} s"
            yield what, game, return_at_equal_time(game, name)


def return_at_equal_time(game: str, name: str) -> str:
    trainer = ob.Trainer(game, ob.NeuralOMD())
    peer = pytorch_peers.SelfPlay(game, name) if name in pytorch_peers.NAMES else None
    train = peer.train if peer else by_moves(trainer)
    end = time.perf_counter() + EQUAL_SECONDS
    while time.perf_counter() < end:
        train(500)
    players = {"agent": peer.agents if peer else trainer.average_policy(), "uniform": "uniform"}
    table = ob.tournament(game, players, 400, mode="on_demand")
    return f"{table.means[0, 1]:+.2f} ± {table.half_widths[0, 1]:.2f}"


def lite_efg() -> Iterator[Row]:
    """Time per episode, against LiteEFG's outcome-sampling MCCFR"""
    if importlib.util.find_spec("LiteEFG") is None:
        yield "LiteEFG is not installed", "", "-"
        return

    def peer(game: str, averaging: bool) -> Work:
        environment, graph = lite_efg_environment(game, "Outcome", "OS_MCCFR")

        def iteration() -> None:
            graph.update_graph(environment)  # An episode for each player.
            if averaging:
                environment.update_strategy(graph.current_strategy())

        return repeating(iteration, 2)

    for game in sized((KUHN, LEDUC, LIARS), (KUHN,)):
        for averaging in (True, False):
            theirs = peer(game, averaging)
            what = f"LocalOMD, against it with averaging {'on' if averaging else 'off'}"
            yield versus(what, game, *seconds_each(ob.Trainer(game, ob.LocalOMD()).train, theirs))


SECTIONS = {
    f.__name__: f
    for f in (
        graph_speed,
        graph_costs,
        episodes,
        solving,
        equilibrium,
        evaluation,
        public_trees,
        compiled_public_trees,
        flop_network,
        compiling,
        on_demand,
        growth,
        sharing,
        matches,
        plugging_in,
        adversaries,
        neural,
        lite_efg,
    )
}


def main(argv: Sequence[str]) -> None:
    if not set(ONLY.value or ()) <= set(SECTIONS):
        raise app.UsageError(f"--only takes some of {', '.join(SECTIONS)}.")
    logging.set_verbosity(logging.WARNING)
    warnings.simplefilter("ignore", ob.GameWarning)
    for name in ONLY.value or SECTIONS:
        print(f"### {SECTIONS[name].__doc__}\n")
        for width, rows in itertools.groupby(SECTIONS[name](), len):
            heads = ["What", "Game", "Ours", "Theirs", "Speed-up"][:width]
            print(f"| {' | '.join(heads)} |\n{'|---' * width}|")
            for what, game, *figures in rows:
                print(f"| {what} | {game and f'`{game}`'} | {' | '.join(figures)} |", flush=True)
            print()


if __name__ == "__main__":
    app.run(main)
