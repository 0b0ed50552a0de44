"""Reproduces the reference figures of the large games, and fails if one differs.

python scripts/large_games.py [--only=0,4] [--solve=0.002] [--jobs=2]

The first rows are graphs. Their sizes are those published for the benchmark of Rudolph et al.
(2025), and so are the values, to about 0.0003. The other rows are public trees, whose figures come
from a separate implementation of that walk. The table takes some minutes; solving takes minutes for
each classical graph, and hours for an abrupt one.
"""

import functools
import math
import time
from collections.abc import Sequence
from typing import NamedTuple

from absl import app, flags, logging

import openspiel_bandit as ob

ONLY = flags.DEFINE_list("only", None, "The rows to run, counted from 0. Default: all.")
SOLVE = flags.DEFINE_float("solve", None, "Also solve each graph to this NashConv, for its value.")
JOBS = flags.DEFINE_integer("jobs", 1, "The processes that walk a public tree.", lower_bound=1)


class Reference(NamedTuple):
    game: str
    information: str
    histories: int
    infosets: list[int]
    uniform_return: float
    uniform_nash_conv: float | None
    value: float | None


STRINGS, OWN = "information_state", "own_observations"
REFERENCES = [
    Reference(
        "phantom_ttt",
        STRINGS,
        19_934_533_171,
        [3_683_314, 2_307_355],
        0.296825396825,
        1.577463624339,
        0.66665,
    ),
    Reference("dark_hex", OWN, 19_119_486_979, [3_720_850, 2_352_067], 1 / 3, 1.832804232804, 1),
    Reference(
        "phantom_ttt(gameversion=abrupt)",
        STRINGS,
        27_115_470_835,
        [14_482_810, 8_827_459],
        0.316274827832,
        1.238668430335,
        0.55017,
    ),
    Reference(
        "dark_hex(gameversion=adh)",
        OWN,
        29_311_526_419,
        [16_497_034, 10_828_243],
        0.266925705467,
        None,
        0.38443,
    ),
    Reference(
        "dark_hex(num_rows=4,num_cols=2)", OWN, 243_988_405, [67_369, 317_283], -6 / 7, 8 / 7, None
    ),
]


THREE_ROUNDS = (
    "big_leduc(numRounds=3,raiseSize=2 4 4,firstPlayer=1 1 1,maxRaises=2 2 2,numSuits=4,"
    "numRanks=6,numBoardCards=0 1 1)"
)
UNIFORM_NASH_CONV = {
    "big_leduc": 8.3153306583,
    "flop_holdem(maxRaises=3 3,numSuits=3,numRanks=4)": 296.658700096,
    "liars_dice(numdice=2,dice_sides=4)": 1.68092252275,
    THREE_ROUNDS: 8.34710371486,
    "liars_dice(numdice=2,dice_sides=5)": 1.78119526166,
    "flop_holdem": 304.453075371,
}


def walk_reproduces(game: str) -> bool:
    gap = ob.nash_conv(game, "uniform", engine="public_tree", jobs=JOBS.value)
    agrees = math.isclose(gap, UNIFORM_NASH_CONV[game], abs_tol=1e-9)
    print(f"{game}: NashConv {gap:.12f}: {'agrees' if agrees else 'DIFFERS'}", flush=True)
    return agrees


def reproduces(reference: Reference) -> bool:
    graph = ob.compile_graph(reference.game, information=reference.information)
    uniform = ob.uniform_policy(graph)
    sizes = graph.num_histories, [treeplex.num_infosets for treeplex in graph.treeplexes]
    returned, gap = ob.expected_returns(graph, uniform)[0], ob.nash_conv(graph, uniform)
    agrees = (
        sizes == (reference.histories, reference.infosets)
        and math.isclose(returned, reference.uniform_return, abs_tol=1e-9)
        and math.isclose(gap, reference.uniform_nash_conv or gap, abs_tol=1e-9)
    )
    print(
        f"{graph}: {sizes[0]:,} histories, infosets {sizes[1]}, uniform return {returned:.12f}, "
        f"NashConv {gap:.12f}: {'agrees' if agrees else 'DIFFERS'}",
        flush=True,
    )
    if SOLVE.value:
        start = time.perf_counter()
        policy = ob.solve(graph, nash_conv=SOLVE.value)
        seconds, value = time.perf_counter() - start, ob.expected_returns(graph, policy)[0]
        gap = ob.nash_conv(graph, policy)
        print(
            f"  value {value:.5f} at NashConv {gap:.2g}, in {seconds:.0f} s; published "
            f"{reference.value}"
        )
        agrees &= reference.value is None or abs(value - reference.value) < gap + 3e-4
    return agrees


def main(argv: Sequence[str]) -> int:
    logging.set_verbosity(logging.WARNING)
    checks = [functools.partial(reproduces, reference) for reference in REFERENCES]
    checks += [functools.partial(walk_reproduces, game) for game in UNIFORM_NASH_CONV]
    rows = [str(number) for number in range(len(checks))]
    if not set(ONLY.value or ()) <= set(rows):
        raise app.UsageError(f"--only takes some of {', '.join(rows)}.")
    differences = 0
    for row in ONLY.value or rows:
        differences += not checks[int(row)]()
        ob.clear_cache()
    return min(differences, 1)


if __name__ == "__main__":
    app.run(main)
