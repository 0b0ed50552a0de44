"""Measures what SharedOMD learns, beside LocalOMD, and prints the tables of docs/sharing.md.

python scripts/sharing.py [--only=exact,on_demand,keys,long]

Each figure is the mean over the seeds 0, 1 and 2. All of it takes about half an hour.
"""

import functools
import operator
import statistics
import warnings
from collections.abc import Callable, Iterator, Sequence

import pyspiel
from absl import app, flags, logging

import openspiel_bandit as ob

ONLY = flags.DEFINE_list("only", None, "The tables to print. Default: all.")
SEEDS = flags.DEFINE_integer("seeds", 3, "The number of seeds.", lower_bound=1)

Score = Callable[[str, ob.Policy], float]
Row = tuple[str, float, Score, ob.SharedOMD, str]  # A game, episodes, a score, a learner, a mode.
SHARED = ob.SharedOMD()


def perfect_nim(state: pyspiel.State) -> dict[int, float]:
    """Bouton's strategy, for the game in which taking the last object loses."""
    winning = [action for action in state.legal_actions() if is_lost(state.child(action))]
    actions = winning or state.legal_actions()
    return dict.fromkeys(actions, 1 / len(actions))


def is_lost(state: pyspiel.State) -> bool:
    piles = [int(pile) for pile in str(state).split(":")[1].split()]
    return sum(piles) % 2 == 1 if max(piles) <= 1 else functools.reduce(operator.xor, piles) == 0


def ranks_only(state: pyspiel.State) -> tuple[int, int, str]:
    """Leduc poker without its suits."""
    betting = state.information_state_string().split("[Round1")[1]
    return state.private_card(state.current_player()) // 2, state.public_card() // 2, betting


def total_and_dealer(state: pyspiel.State) -> tuple[int, int]:
    return state.get_best_player_total(0), state.dealers_visible_card() % 13


def against_perfect_play(game: str, policy: ob.Policy) -> float:
    return ob.head_to_head(game, [perfect_nim, policy], 2000).means[1]


def against_uniform(game: str, policy: ob.Policy) -> float:
    players: dict[str, ob.PlayerLike] = {"uniform": "uniform", "ours": policy}
    return ob.tournament(game, players, 4000, mode="on_demand").means[1, 0]


def alone(game: str, policy: ob.Policy) -> float:
    return ob.head_to_head(game, policy, 20_000).means[0]


def exact() -> Iterator[Row]:
    for game in ("goofspiel(num_cards=4)", "tic_tac_toe", "oshi_zumo(coins=8,size=2,min_bid=1)"):
        yield game, 1e6, ob.nash_conv, SHARED, "compiled"
    yield "phantom_ttt", 1e6, ob.nash_conv, SHARED, "graph"


def long() -> Iterator[Row]:
    for game in ("leduc_poker", "liars_dice"):
        for episodes in (1e7, 1e8):
            yield game, episodes, ob.nash_conv, SHARED, "compiled"


def on_demand() -> Iterator[Row]:
    yield "nim", 1e5, against_perfect_play, SHARED, "on_demand"
    yield "dots_and_boxes", 1e5, against_uniform, SHARED, "on_demand"
    yield "pig(winscore=20)", 1e5, against_uniform, SHARED, "on_demand"
    yield "markov_soccer(horizon=30)", 2e4, against_uniform, SHARED, "on_demand"
    yield "cliff_walking", 2e4, alone, SHARED, "on_demand"


def keys() -> Iterator[Row]:
    yield "leduc_poker", 1e6, ob.nash_conv, ob.SharedOMD(key=ranks_only), "compiled"
    yield "blackjack", 1e5, alone, ob.SharedOMD(key=total_and_dealer), "on_demand"


TABLES = {table.__name__: table for table in (exact, on_demand, keys, long)}


def cell(game: str, episodes: float, score: Score, algorithm: ob.Algorithm, mode: str) -> str:
    figures = []
    for seed in range(SEEDS.value):
        trainer = ob.Trainer(game, algorithm, seed, mode=mode)
        trainer.train(int(episodes))
        figures.append(score(game, trainer.average_policy()))
    return f"{statistics.fmean(figures):.3g} ({min(figures):.3g} to {max(figures):.3g})"


def main(argv: Sequence[str]) -> None:
    if not set(ONLY.value or ()) <= set(TABLES):
        raise app.UsageError(f"--only takes some of {', '.join(TABLES)}.")
    logging.set_verbosity(logging.WARNING)
    warnings.simplefilter("ignore", ob.GameWarning)
    print("| Game | Episodes | Score | SharedOMD | LocalOMD |\n|---|---|---|---|---|")
    for name in ONLY.value or TABLES:
        for game, episodes, score, shared, mode in TABLES[name]():
            cells = (cell(game, episodes, score, one, mode) for one in (shared, ob.LocalOMD()))
            print(
                f"| `{game}` | {episodes:,.0f} | {score.__name__} | {' | '.join(cells)} |",
                flush=True,
            )


if __name__ == "__main__":
    app.run(main)
