"""Trains on every registered game, and writes the table of how each is handled.

python scripts/all_games.py --out=docs/all_games.md
"""

import warnings
from collections.abc import Sequence

import open_spiel.python.games  # noqa: F401  (It registers the Python games.)
import pyspiel
import tqdm
from absl import app, flags, logging

import openspiel_bandit as ob
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.files import write_text

OUT = flags.DEFINE_string("out", None, "The Markdown file to write. Default: print it.")
EPISODES = flags.DEFINE_integer("episodes", 20, "The episodes to train on each game.")
MAX_NODES = flags.DEFINE_integer("max_nodes", None, "The largest game to compile.")
GRAPHS = flags.DEFINE_bool("graphs", True, "Try the graph of each C++ game that runs on demand.")

_LABELS = {
    "information_state": "information state",
    "history": "history",
    "observations": "observations",
    "observation": "observations at own moves",
}
_HEAD = """# Every registered game

How `Trainer(game, LocalOMD())` handles each game of OpenSpiel {version} that loads with no
parameters and is not mean-field: {trained} of {total} train. [Games](games.md) explains the
columns. Scores and commands use the [graph](large_games.md) where the table gives one. On demand,
imperfect recall is noted only if {episodes} episodes showed it.
`python scripts/all_games.py --out=docs/all_games.md` writes this page.

| Game | Players | Mode | Nodes | Graph | Infosets from | Notes |
|---|---|---|---|---|---|---|
"""


def game_names() -> list[str]:
    """Returns the games that load with no parameters, and are not mean-field."""
    return sorted(
        kind.short_name
        for kind in pyspiel.registered_games()
        if kind.default_loadable and kind.dynamics != pyspiel.GameType.Dynamics.MEAN_FIELD
    )


def graph_cell(name: str) -> str:
    """Returns the size of a game's graph, or why it has none."""
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = ob.compile_graph(name)
    except ob.GameTooLargeError:
        return "too large"
    except ob.GameError:
        return "fails a check"
    return f"{graph.num_nodes:,} nodes for {graph.num_histories:.1e} histories"


def try_game(name: str, episodes: int, max_nodes: int | None) -> list[str]:
    """Trains on a game, and returns its row."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ob.GameWarning)
            trainer = ob.Trainer(name, ob.LocalOMD(), max_nodes=max_nodes)
            trainer.train(episodes)
    except ob.GameError as error:
        return [name, "", "refused", "", "", "", str(error)]
    rules, said = unwrap(trainer).rules, " ".join(str(warning.message) for warning in caught)
    notes = {
        "simultaneous": rules.converted,
        "sampled chance": rules.sampled_chance,
        "imperfect recall, refined": "imperfect recall" in said,
        "loose utility bounds": "very loose" in said,
        "returns outside its bounds": "clipped" in said,
    }
    nodes = f"{ob.compile_game(name).num_nodes:,}" if trainer.mode == "compiled" else ""
    tries_graph = GRAPHS.value and not (nodes or rules.sampled_chance or rules.origin.has_python)
    graph = graph_cell(name) if tries_graph else ""
    ob.clear_cache()
    noted = "; ".join(note for note, holds in notes.items() if holds)
    mode = trainer.mode.replace("_", " ")
    return [name, str(rules.num_players), mode, nodes, graph, _LABELS[rules.labeller.source], noted]


def main(argv: Sequence[str]) -> None:
    logging.set_verbosity(logging.ERROR)
    names = tqdm.tqdm(game_names(), disable=None)
    rows = [try_game(name, EPISODES.value, MAX_NODES.value) for name in names]
    page = _HEAD.format(
        version=pyspiel.__version__,
        trained=sum(row[2] != "refused" for row in rows),
        total=len(rows),
        episodes=EPISODES.value,
    )
    page += "".join(f"| `{name}` | {' | '.join(cells)} |\n" for name, *cells in rows)
    if OUT.value is None:
        print(page, end="")
    else:
        write_text(OUT.value, page)


if __name__ == "__main__":
    app.run(main)
