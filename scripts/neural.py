"""Measures how well NeuralOMD learns. Prints the tables of docs/neural.md.

python scripts/neural.py [--only=returns,nash_conv,longer,flop,bounds,search] [--jobs=2]
"""

import collections
import functools
import statistics
import tempfile
import warnings
from collections.abc import Callable, Iterable, Sequence

from absl import app, flags, logging

import openspiel_bandit as ob
from openspiel_bandit.core.system import processes

ONLY = flags.DEFINE_list("only", None, "The sections to run. Default: all.")
SEEDS = flags.DEFINE_integer("seeds", 3, "The number of seeds.", lower_bound=1)
JOBS = flags.DEFINE_integer("jobs", 1, "How many runs go side by side.", lower_bound=1)
SCALE = flags.DEFINE_float("scale", 1.0, "A factor for every budget, to check the script itself.")
GAMES = flags.DEFINE_list("games", None, "The short names of the games to keep. Default: all.")

HOLD_EM = (
    "universal_poker(betting=limit,numPlayers=2,numRounds=4,blind=2 1,raiseSize=2 2 4 4,"
    "firstPlayer=2 1 1 1,maxRaises=3 4 4 4,numSuits=4,numRanks=13,numHoleCards=2,"
    "numBoardCards=0 3 1 1)"
)
MOVES = {
    "goofspiel(num_cards=4,imp_info=True)": 10**7,
    "oshi_zumo(coins=8,size=2,min_bid=1)": 6 * 10**6,
    "leduc_poker": 10**7,
    "liars_dice": 4 * 10**6,
    "phantom_ttt": 9 * 10**6,
}
# The defaults were not tuned on these.
OTHER_GAMES = (
    "kuhn_poker",
    "leduc_poker(suit_isomorphism=True)",
    "big_leduc(numRanks=4,betting=nolimit,stack=12 12)",
    "liars_dice(numdice=2,dice_sides=2)",
    "dark_hex(num_rows=3,num_cols=2)",
    "tic_tac_toe",
    "goofspiel(num_cards=5,imp_info=True,points_order=descending)",
    "oshi_zumo(coins=6,size=1,min_bid=1)",
    "blotto(coins=5,fields=3)",
    "matrix_brps",
)
Figures = dict[str, float]


def scaled(count: int) -> int:
    return max(round(count * SCALE.value), 2)


def trained(game: str, seed: int, moves: int) -> ob.Policy:
    trainer = ob.Trainer(game, ob.NeuralOMD(), seed)
    trainer.train(moves=scaled(moves))
    return trainer.average_policy()


def returns(game: str, seed: int) -> Figures:
    """Return against uniform play, after a million moves"""
    players: dict[str, ob.PlayerLike] = {"ours": trained(game, seed, 10**6), "uniform": "uniform"}
    table = ob.tournament(game, players, scaled(1000), seed, mode="on_demand")
    return {"NeuralOMD": table.means[0, -1], "Uniform play": table.means[1, -1]}


def nash_conv(game: str, seed: int) -> Figures:
    """Exact NashConv in the games that the defaults were tuned on"""
    return {f"{MOVES[game]:,} moves": ob.nash_conv(game, trained(game, seed, MOVES[game]))}


def longer(game: str, seed: int) -> Figures:
    """Exact NashConv in other games, and again after five times the moves"""
    trainer = ob.Trainer(game, ob.NeuralOMD(), seed)
    figures = {}
    for moves in (600_000, 3_000_000):
        trainer.train(moves=scaled(moves) - trainer.moves)
        figures[f"{moves:,} moves"] = ob.nash_conv(game, trainer.average_policy())
    return figures


def flop(game: str, seed: int) -> Figures:
    """The interval for NashConv from 1,000 flops after 30 million moves, in mbb/g"""
    found = ob.nash_conv_interval(
        game, trained(game, seed, 3 * 10**7), boards=scaled(1000), seed=seed
    )
    return {"Low": 10 * found.low, "High": 10 * found.high}


def bounds(game: str, seed: int) -> Figures:
    """The bound at its defaults: for always calling in hold'em, and else for SharedOMD"""
    if game == "hold'em":
        game = HOLD_EM
        policy = ob.joint_policy(game, [lambda state: {1: 1.0}] * 2)
    else:
        trainer = ob.Trainer(game, ob.SharedOMD(), seed)
        trainer.train(scaled(10**5))
        policy = trainer.average_policy()
    bound = ob.nash_conv_lower_bound(
        game, policy, training_episodes=scaled(100_000), episodes=scaled(10_000), seed=seed
    )
    figures = {"Bound": bound.nash_conv}
    if game in ("leduc_poker", "liars_dice", "phantom_ttt"):
        figures["Exact"] = ob.nash_conv(game, policy)
    return figures


def search(game: str, seed: int) -> Figures:
    """Return against `mcts`, after five million moves"""
    with tempfile.TemporaryDirectory() as folder:
        trained(game, seed, 5 * 10**6).save(path := f"{folder}/policy.npz")
        players: dict[str, ob.PlayerLike] = {"The policy alone": path}
        if game == "connect_four":
            players["`guided`"] = f"guided(policy={path})"
        return {
            name: ob.tournament(
                game, {"ours": player, "mcts": "mcts"}, scaled(100), seed, mode="on_demand"
            ).means[0, 1]
            for name, player in players.items()
        }


SECTIONS: dict[Callable[[str, int], Figures], Iterable[str]] = {
    returns: (
        *("connect_four", "othello", "checkers", "breakthrough", "hex", "mancala", "pig"),
        *("backgammon", "goofspiel", "hearts", "gin_rummy", "dou_dizhu", "2048", "pathfinding"),
    ),
    nash_conv: MOVES,
    longer: OTHER_GAMES,
    flop: ["flop_holdem"],
    bounds: ("leduc_poker", "liars_dice", "phantom_ttt", "liars_dice(numdice=2)", "hold'em"),
    search: ("breakthrough", "connect_four"),
}


def main(argv: Sequence[str]) -> None:
    logging.set_verbosity(logging.ERROR)
    warnings.simplefilter("ignore", ob.GameWarning)
    for section, games in SECTIONS.items():
        if ONLY.value and section.__name__ not in ONLY.value:
            continue
        print(f"### {section.__doc__}\n")
        runs = [(game, seed) for game in games for seed in range(SEEDS.value)]
        calls = [
            (run[0], functools.partial(section, *run))
            for run in runs
            if not GAMES.value or run[0].partition("(")[0] in GAMES.value
        ]
        found = collections.defaultdict(list)
        for game, figures in processes.forked(calls, JOBS.value):
            if isinstance(figures, ob.Error):
                raise app.UsageError(f"{game}: {figures}")
            found[game].append(figures)
            if len(found[game]) == SEEDS.value:
                print(f"| `{game}` | {' | '.join(cells(found[game]))} |", flush=True)
        print()


def cells(runs: list[Figures]) -> list[str]:
    """Returns each figure's mean over the seeds, and its range."""
    columns = {name: [run[name] for run in runs] for name in runs[0]}
    return [
        f"{name}: {statistics.fmean(values):.4g} ({min(values):.4g} to {max(values):.4g})"
        for name, values in columns.items()
    ]


if __name__ == "__main__":
    app.run(main)
