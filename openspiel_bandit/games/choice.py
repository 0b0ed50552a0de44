"""The one choice between a tree, a public tree, a graph, and play on demand."""

import dataclasses
import functools
import math
from collections.abc import Iterable

from openspiel_bandit.core.errors import check_choice, check_count
from openspiel_bandit.games.forms.compiled import Compiled, require_exact
from openspiel_bandit.games.forms.form import MAX_MEMORY, Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.refusals import Refusal
from openspiel_bandit.games.graphs.compiler import GRAPHS, find_graph
from openspiel_bandit.games.public_trees.compiled import Public
from openspiel_bandit.games.public_trees.compiler import (
    may_have_public_tree,
    public_form,
    usual_public_form,
)
from openspiel_bandit.games.public_trees.finding import is_poker_beyond
from openspiel_bandit.games.rules import check_recall
from openspiel_bandit.games.trees.compiler import (
    MAX_NODES,
    TREES,
    find_tree,
    quick_tree,
    required,
    usual_limit,
)

MODES = ("auto", "compiled", "on_demand", "graph", "tree", "public_tree")


@dataclasses.dataclass(frozen=True)
class Limits:
    """What a caller allows in the choice of a form.

    Attributes:
        mode: The form to insist on, or "auto" for the first that the game has.
        max_nodes: The largest tree or graph.
        max_memory: The most bytes for a graph, or for the learners.
        recall: What to do about imperfect recall.
    """

    mode: str = "auto"
    max_nodes: int | None = None
    max_memory: int = MAX_MEMORY
    recall: str = "refine"

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, MODES)
        check_recall(self.recall)
        object.__setattr__(self, "max_memory", check_count("max_memory", self.max_memory, 1))
        if self.max_nodes is not None:
            check_count("max_nodes", self.max_nodes, 1)
        if self.mode == "tree":
            object.__setattr__(self, "mode", "compiled")


NO_LIMITS = Limits()


def choose_form(
    given: Form,
    limits: Limits = NO_LIMITS,
    *,
    graphs: bool = True,
    public: bool = True,
    patient: bool = False,
    made_on: Form | None = None,
) -> Form:
    """Returns the form to run a game in. If that is on demand, it says why.

    Args:
        given: The game, as `open_game` returned it.
        limits: The mode, and the sizes allowed.
        graphs: Whether "auto" may build a graph. It never builds that of a Python game.
        public: Whether "auto" may take the public tree. With `graphs`, it waits longer for one.
        patient: Whether the caller needs a compiled form, and will wait for a slow game's.
        made_on: The form of a policy that is to be scored, which may save compiling another.
    """
    rules = given.rules
    mode, max_nodes, max_memory, _ = vars(limits).values()
    most = max_nodes or math.inf
    if mode == OnDemand.mode:
        return OnDemand(rules)
    if isinstance(given, Compiled) and mode in ("auto", given.mode) and given.num_nodes <= most:
        return given
    if isinstance(made_on, Compiled) and made_on.rules.cache_key == rules.cache_key:
        known = TREES.get(rules) or made_on.played_by(rules)
        if known.num_nodes <= most:
            return known
    if mode == "graph":
        return required(find_graph(rules, max_nodes, max_memory))
    if mode == Public.mode:
        return public_form(rules, max_nodes, max_memory)
    if mode != "auto":
        return required(find_tree(rules, max_nodes))
    # Vectors that a user has from a graph of this game must go on fitting it.
    public = (
        public and may_have_public_tree(rules, max_nodes) and not (graphs and GRAPHS.get(rules))
    )
    find_public = functools.partial(usual_public_form, rules, max_memory, graphs or patient)
    has_no_tree = public and not TREES.get(rules) and is_poker_beyond(rules, max_nodes or MAX_NODES)
    if has_no_tree and (form := find_public()):
        return form
    tree = find_tree(rules, max_nodes or (None if patient else usual_limit(rules)))
    if not isinstance(tree, Refusal):
        return tree
    if public and (form := find_public()):
        return form
    may_build = not (rules.origin.has_python or rules.sampled_chance)
    if not (graphs and (may_build or (patient and GRAPHS.get(rules)))):
        return OnDemand(rules, [tree])
    graph = find_graph(rules, max_nodes, max_memory)
    if isinstance(graph, Refusal):
        return OnDemand(rules, [tree, graph])
    return graph


def exact_form(given: Form, made_on: Form | None = None) -> Compiled:
    """Returns what `choose_form` does for an exact score, or raises why there is none."""
    return require_exact(choose_form(given, patient=True, made_on=made_on))


def best_of(forms: Iterable[Form | None]) -> Form:
    """Returns the first of some forms of a game that has exact scores, or else the first."""
    return max(filter(None, forms), key=lambda form: form.is_exact)


def small_form(given: Form) -> Form:
    """Returns the game's tree if it is soon walked, for reading or writing a policy's file."""
    if given.is_exact:
        return given
    return quick_tree(given.rules, usual_limit(given.rules)) or given


def at_hand(given: Form) -> Form:
    """Returns the best form that needs no compiling."""
    return best_of([given, TREES.get(given.rules), GRAPHS.get(given.rules)])
