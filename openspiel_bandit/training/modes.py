"""The choice between a tree, a graph, and treeplexes that grow on demand."""

from collections.abc import Iterable

from openspiel_bandit.core.errors import GameError, InputError, check_choice, check_count
from openspiel_bandit.games.compiled import Compiled, report_imperfect_recall
from openspiel_bandit.games.compiler import tree_if_small, tree_of
from openspiel_bandit.games.probing import probe_size
from openspiel_bandit.games.rules import Rules, check_recall
from openspiel_bandit.graphs.compiler import graph_of
from openspiel_bandit.learners.algorithm import Algorithm
from openspiel_bandit.learners.names import format_algorithm, on_demand_names
from openspiel_bandit.learners.registry import ALGORITHMS

MODES = ("auto", "compiled", "on_demand", "graph")


def mode_of(compiled: Compiled | None) -> str:
    """Returns the mode that learns on a form."""
    return {"tree": "compiled", "graph": "graph"}[compiled.form] if compiled else "on_demand"


def choose_form(
    rules: Rules,
    given: Compiled | None,
    algorithms: Iterable[Algorithm],
    mode: str,
    max_nodes: int | None,
    recall: str,
    max_memory: int | None = None,
) -> tuple[Compiled | None, str]:
    """Returns the compiled game, or None to learn on demand, and the reason."""
    check_choice("mode", mode, MODES)
    check_recall(recall)
    if max_nodes is not None:
        check_count("max_nodes", max_nodes, 1)
    whole = [one for one in algorithms if one.needs_whole_treeplex]
    compiled: Compiled | None = None
    if (
        given
        and mode in ("auto", mode_of(given))
        and given.num_nodes <= (max_nodes or given.num_nodes)
    ):
        compiled = given
        for player, treeplex in enumerate(given.treeplexes):
            report_imperfect_recall(rules, recall, player, treeplex)
    elif mode == "graph":
        compiled = graph_of(rules, max_nodes, max_memory, recall)
    elif mode == "compiled":
        compiled = tree_of(rules, max_nodes, recall)
    elif mode == "auto":
        compiled = tree_if_small(rules, max_nodes, recall, patient=bool(whole))
    if compiled:
        merged = f"its {compiled.num_histories:,} histories merge into" * (compiled.form == "graph")
        return compiled, f"{merged or 'it has'} {compiled.num_nodes:,} nodes"
    if mode == "on_demand":
        reason = "mode is 'on_demand'"
    elif rules.sampled_chance:
        reason = "it samples its own chance, so its tree cannot be walked"
    else:
        size = probe_size(rules).describe()
        reason = f'it is too large to compile ({size}); if its states merge, mode="graph" is faster'
    if whole:
        raise GameError(
            f"{format_algorithm(whole[0])} needs the whole treeplex, but {rules} runs on "
            f"demand because {reason}. These do not, at their defaults: "
            f"{', '.join(map(_both_names, on_demand_names()))}."
        )
    return None, reason


def check_algorithm(algorithm: object) -> Algorithm:
    """Returns an algorithm, and explains the usual ways of not passing one."""
    if isinstance(algorithm, Algorithm):
        return algorithm
    if isinstance(algorithm, type) and issubclass(algorithm, Algorithm):
        raise InputError(f"Pass {algorithm.__name__}(), with the brackets, and not the class.")
    raise InputError(f"Pass an algorithm such as LocalOMD(); got {algorithm!r:.80}.")


def _both_names(name: str) -> str:
    return f"{ALGORITHMS[name].__name__} ({name})"
