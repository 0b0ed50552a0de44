"""Which compiled form an exact figure is computed on."""

from openspiel_bandit.core.errors import GameError, GameTooLargeError
from openspiel_bandit.games.compiled import Compiled
from openspiel_bandit.games.compiler import TREES, tree_if_small, tree_of
from openspiel_bandit.games.resolving import GameLike, given_compiled, rules_of
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.graphs.compiler import GRAPHS, graph_of


def exact_form(game: GameLike, information: str | None = None) -> Compiled:
    """Returns the form that was passed, or the tree, or a C++ game's graph if that is too large."""
    rules = rules_of(game, information)
    if compiled := given_compiled(game):
        return compiled
    try:
        return tree_of(rules)
    except GameTooLargeError as error:
        if graph := GRAPHS.get(rules):
            return graph
        if rules.has_python:
            raise
        try:
            return graph_of(rules)
        except GameError as refusal:
            size = str(error).partition(". Raise")[0]
            raise GameTooLargeError(
                f"{size}. {refusal} Raise max_nodes in compile_game, choose smaller game "
                "parameters, or learn it on demand and use nash_conv_lower_bound."
            ) from None


def form_if_any(
    rules: Rules, max_nodes: int | None, max_memory: int | None = None, recall: str = "refine"
) -> tuple[Compiled | None, str]:
    """Returns what a command works on, and if that is nothing, any graph's refusal.

    A limit on nodes that the user sets holds for the graph too.
    """
    if tree := tree_if_small(rules, max_nodes, recall):
        return tree, ""
    if rules.sampled_chance or rules.has_python:
        return None, ""
    try:
        return graph_of(rules, max_nodes, max_memory, recall), ""
    except GameError as error:
        return None, str(error)


def at_hand(rules: Rules) -> Compiled | None:
    """Returns a form that needs no compiling, if there is one."""
    return TREES.get(rules) or GRAPHS.get(rules)
