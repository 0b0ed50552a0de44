"""Seats every built-in player in every seat of every registered game. None may kill its process.

python scripts/all_players.py --jobs=2
"""

import collections
import functools
import signal
import sys
import warnings
from collections.abc import Sequence

import tqdm
from absl import app, flags, logging
from registered import game_names

import openspiel_bandit as ob
from openspiel_bandit.core.system import processes

ONLY = flags.DEFINE_list("only", None, "The games to try. Default: all.")
JOBS = flags.DEFINE_integer("jobs", 1, "How many to try side by side.")
SECONDS = flags.DEFINE_integer("seconds", 900, "The time after which a try is given up.")

PLAYERS = (
    "uniform",
    "mcts(max_simulations=4)",
    "ismcts(max_simulations=4)",
    "q_learner(episodes=4)",
)
FINE = ("plays", "is refused")


def try_player(game: str, player: str) -> str:
    """Plays the same match twice, with the player in every seat, and says what happened."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(SECONDS.value)
    try:
        with warnings.catch_warnings(action="ignore"):
            first, second = (ob.head_to_head(game, player, episodes=4).means for _ in range(2))
    except (ob.InputError, ob.GameError):
        return "is refused"
    return "plays" if first.tolist() == second.tolist() else "gives two results for one seed"


def main(argv: Sequence[str]) -> None:
    logging.set_verbosity(logging.ERROR)
    tries = [(game, player) for game in ONLY.value or game_names() for player in PLAYERS]
    calls = [(one, functools.partial(try_player, *one)) for one in tries]
    counts: collections.Counter[tuple[str, str]] = collections.Counter()
    ends = processes.forked(calls, JOBS.value)
    for (game, player), outcome in tqdm.tqdm(ends, total=len(calls), disable=None):
        counts[player, str(outcome) if outcome in FINE else "fails"] += 1
        if outcome not in FINE:
            print(f"{player} in {game}: {outcome}", flush=True)
    for player in PLAYERS:
        print(f"{player}: " + ", ".join(f"{k} in {counts[player, k]}" for k in (*FINE, "fails")))
    sys.exit(any(counts[player, "fails"] for player in PLAYERS))


if __name__ == "__main__":
    app.run(main)
