"""Trains on every registered game, and writes the table of how each is handled.

python scripts/all_games.py --out=docs/all_games.md --jobs=2
"""

import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import pyspiel
import tqdm
from absl import app, flags, logging
from open_spiel.python import rl_environment
from registered import game_names

import openspiel_bandit as ob
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.files import write_text
from openspiel_bandit.core.system import processes
from openspiel_bandit.games.choice import choose_form
from openspiel_bandit.games.estimates import mean_length
from openspiel_bandit.games.forms.opening import rules_of

OUT = flags.DEFINE_string("out", None, "The Markdown file to write. Default: print it.")
EPISODES = flags.DEFINE_integer("episodes", 20, "The episodes that show how a game is handled.")
MOVES = flags.DEFINE_integer("moves", 200_000, "The budget of training, in moves. 0 skips it.")
SECONDS = flags.DEFINE_float("seconds", 30, "A game that needs longer to train gets no figure.")
ONLY = flags.DEFINE_list("only", None, "The games to try. Default: all.")
JOBS = flags.DEFINE_integer("jobs", 1, "How many games to try side by side.")
MAX_NODES = flags.DEFINE_integer("max_nodes", None, "The largest game to compile.")
GRAPHS = flags.DEFINE_bool("graphs", True, "Try the graph of each C++ game that runs on demand.")

_SLOWNESS = 5

_PLUGGED_EPISODES = 4
_LEARNERS = ob.SharedOMD(), ob.NeuralOMD()
_LABELS = {
    "information_state": "strings",
    "history": "history",
    "observations": "observations",
    "observation": "own observations",
}
_HEAD = """# Every registered game

This table has each game of OpenSpiel {version} that loads with no parameters and is not mean-field.
Of those {total}, {trained} train. [Games](games.md) explains the forms and the labels. Scores and
commands use the [graph](large_games.md) where the table gives one. On demand, imperfect recall is
noted only if {episodes} episodes showed it.

An `Agent` learns in OpenSpiel's default environment in {agents} of the {with_tensors} games that
have tensors. A `LearningBot` learns in `pyspiel.evaluate_bots` in {bots} of the {total} games.

The last two columns show where we learn. `SharedOMD()` and `NeuralOMD()` each train for {moves:,}
moves, with one seed. A game that is written in Python gets a fifth of that. The figure
is the return against uniform play, averaged over the seats. What uniform play itself gets follows a
semicolon, unless it is 0. A figure with ± is sampled, and has a 95% interval. It is **bold** if it
leads by more than three standard errors, and *italic* if it trails by as much. A game is "slow" if
training took over {seconds:g} seconds, or if each episode ends in a solver.

Of the {on_demand} games that run on demand, `SharedOMD` leads in {shared}. `NeuralOMD` leads in
{neural}, and trails in {trails}.

`python scripts/all_games.py --out=docs/all_games.md --jobs=2` writes this page.

| Game | Players | Form | Graph | Labels | Notes | Agent | Bot | `SharedOMD` | `NeuralOMD` |
|---|---|---|---|---|---|---|---|---|---|
"""


def graph_cell(name: str) -> str:
    """Returns the size of a game's graph, or why it has none."""
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = ob.compile_graph(name)
    except ob.GameTooLargeError:
        return "too large"
    except ob.GameError:
        return "fails a check"
    return f"{graph.num_nodes:,} nodes, {'proved' if graph.proved else 'sampled'}"


def rounded(figure: float, digits: int) -> str:
    return f"{float(f'{round(figure, 9):.{digits}g}') + 0.0:g}"


def learned_cell(name: str, algorithm: ob.Algorithm) -> str:
    """Returns what the budget of moves gains against uniform play, in bold if that is a lead."""
    if rules_of(name).runs_a_solver:
        return "slow"
    try:
        trainer = ob.Trainer(name, algorithm)
    except ob.GameError as error:
        return "no tensor" if "has none" in str(error) else "unfit tensor"
    rules = unwrap(trainer).rules
    share = 1 / _SLOWNESS if rules.is_slow else 1
    budget = share * MOVES.value
    trainer.train(1)  # It compiles the kernels.
    trainer.train(moves=max(int(budget) - trainer.moves, 0), seconds=SECONDS.value)
    if trainer.moves < int(budget):
        return "slow"
    length = max(mean_length(rules), trainer.moves / trainer.episodes)
    episodes = int(min(max(budget / 4 / length, 40), 4000))
    players: dict[str, ob.PlayerLike] = {"uniform": "uniform", "ours": trainer.average_policy()}
    mode = "auto" if choose_form(unwrap(trainer).form, graphs=False).is_exact else "on_demand"
    table = ob.tournament(name, players, episodes, mode=mode)
    uniform, ours = table.means[:, 0]
    figure = rounded(ours, 3)
    if not table.exact[1, 0]:
        figure += f"±{rounded(table.half_widths[1, 0], 2)}"
    noise = 3 * math.hypot(*table.standard_errors[:, 0]) + 1e-9
    mark = "**" if ours - uniform > noise else "*" if uniform - ours > noise else ""
    return f"{mark}{figure}{mark}" + (f"; {rounded(uniform, 3)}" if abs(uniform) > 1e-9 else "")


def plugs_in(name: str, episodes: int, max_nodes: int | None) -> list[str]:
    """Returns whether agents learn in a default environment, and bots in `evaluate_bots`."""
    game = pyspiel.load_game(name)
    seats = range(game.num_players())

    def agents() -> list[Any]:
        environment = rl_environment.Environment(game)
        players: list[Any] = [
            ob.Agent(environment, seat, ob.LocalOMD(), max_nodes=max_nodes) for seat in seats
        ]
        for _ in range(episodes):
            step = environment.reset()
            while not step.last():
                movers = (
                    players if step.is_simultaneous_move() else [players[step.current_player()]]
                )
                step = environment.step([one.step(step).action for one in movers])
            for one in players:
                one.step(step)
        return players

    def bots() -> list[Any]:
        players = [
            ob.LearningBot(game, seat, ob.LocalOMD(), 0, max_nodes=max_nodes) for seat in seats
        ]
        for seed in range(episodes):
            pyspiel.evaluate_bots(game.new_initial_state(), players, seed)
        return players

    def cell(play: Callable[[], list[Any]]) -> str:
        with warnings.catch_warnings(action="ignore"):
            outcome = processes.attempt(play)
        if isinstance(outcome, ob.Error):
            return "no"
        return "yes" if all(one.episodes == episodes for one in outcome) else "no"

    kind = game.get_type()
    has_tensor = kind.provides_information_state_tensor or kind.provides_observation_tensor
    return [cell(agents) if has_tensor else "no tensor", cell(bots)]


def try_game(name: str, episodes: int, max_nodes: int | None) -> list[str]:
    """Trains on a game, and returns its row."""
    plugged = plugs_in(name, min(episodes, _PLUGGED_EPISODES), max_nodes)
    ob.clear_cache()  # So that the game's warnings are given again.
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ob.GameWarning)
            trainer = ob.Trainer(name, ob.LocalOMD(), max_nodes=max_nodes)
            trainer.train(episodes)
    except ob.GameError as error:
        return [name, "", "refused", "", "", str(error), *plugged, "", ""]
    rules, said = unwrap(trainer).rules, " ".join(str(warning.message) for warning in caught)
    notes = {
        "simultaneous": rules.converted,
        "sampled chance": rules.sampled_chance,
        "imperfect recall, refined": "imperfect recall" in said,
        "loose utility bounds": "very loose" in said,
    }
    nodes = f"{ob.compile_game(name).num_nodes:,}" if trainer.mode == "compiled" else ""
    tries_graph = GRAPHS.value and not (nodes or rules.sampled_chance or rules.origin.has_python)
    graph = graph_cell(name) if tries_graph else ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ob.GameWarning)
        learned = [learned_cell(name, one) if MOVES.value else "" for one in _LEARNERS]
    notes["observations unfit to share"] = any("shares nothing" in str(w.message) for w in caught)
    ob.clear_cache()
    noted = "; ".join(note for note, holds in notes.items() if holds)
    form = f"{nodes} nodes" if nodes else trainer.mode.replace("_", " ")
    labels = _LABELS[rules.labeller.source]
    return [name, str(rules.num_players), form, graph, labels, noted, *plugged, *learned]


def main(argv: Sequence[str]) -> None:
    logging.set_verbosity(logging.ERROR)
    calls = [
        (n, functools.partial(try_game, n, EPISODES.value, MAX_NODES.value))
        for n in ONLY.value or game_names()
    ]
    ends = (
        processes.forked(calls, JOBS.value)
        if JOBS.value > 1
        else ((n, call()) for n, call in calls)
    )
    rows = sorted(
        [name, "", "failed", "", "", str(row), *[""] * 4] if isinstance(row, ob.Error) else row
        for name, row in tqdm.tqdm(ends, total=len(calls), disable=None)
    )
    large = [row for row in rows if row[2] == "on demand"]
    page = _HEAD.format(
        version=pyspiel.__version__,
        trained=sum(row[2] not in ("refused", "failed") for row in rows),
        total=len(rows),
        episodes=EPISODES.value,
        moves=MOVES.value,
        seconds=SECONDS.value,
        with_tensors=sum(row[6] != "no tensor" for row in rows),
        agents=sum(row[6] == "yes" for row in rows),
        bots=sum(row[7] == "yes" for row in rows),
        on_demand=len(large),
        shared=sum(row[-2].startswith("**") for row in large),
        neural=sum(row[-1].startswith("**") for row in large),
        trails=sum(row[-1].count("*") == 2 for row in large),
    )
    page += "".join(f"| `{name}` | {' | '.join(cells)} |\n" for name, *cells in rows)
    if OUT.value is None:
        print(page, end="")
    else:
        write_text(OUT.value, page)


if __name__ == "__main__":
    app.run(main)
