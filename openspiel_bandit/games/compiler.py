"""Games to trees: the limits, and the cache."""

import weakref
from collections.abc import Hashable
from typing import Generic, TypeVar

from openspiel_bandit.core.caches import Cache, also_clear
from openspiel_bandit.core.errors import GameError, GameTooLargeError, check_count
from openspiel_bandit.games.compiled import Compiled, report_imperfect_recall
from openspiel_bandit.games.contract import check_tree, watching_generators
from openspiel_bandit.games.probing import probe_size
from openspiel_bandit.games.resolving import GameLike, rules_of
from openspiel_bandit.games.rules import Rules, check_recall
from openspiel_bandit.games.tree import GameTree, Tree
from openspiel_bandit.games.walk import walk

MAX_NODES = 5_000_000
PYTHON_SLOWDOWN = 25  # About how much longer a Python game takes to walk than a C++ one.

_WALK_UNPROBED = 50_000  # Up to this limit a walk is quick, and surer than an estimate.

Form = TypeVar("Form", bound=Compiled)


class Shelf(Generic[Form]):
    """The compiled games that were used last, and all that something else still holds."""

    def __init__(self) -> None:
        self._recent: Cache[Form] = Cache(64, 2**30, lambda compiled: compiled.nbytes)
        self._own: weakref.WeakValueDictionary[Hashable, Form] = weakref.WeakValueDictionary()
        also_clear(self._own)

    def get(self, rules: Rules) -> Form | None:
        """Returns the compiled game, or None."""
        found = self._own.get(rules) or self._own.get(rules.cache_key)
        return found and self.put(found.played_by(rules))

    def put(self, compiled: Form) -> Form:
        """Stores a compiled game and returns it."""
        self._own[compiled.rules] = compiled
        self._own.setdefault(compiled.rules.cache_key, compiled)
        return self._recent.put(compiled.rules.cache_key, compiled)


TREES: Shelf[Tree] = Shelf()
_KNOWN_TO_EXCEED: Cache[int] = Cache(64)


def compile_game(
    game: GameLike,
    max_nodes: int | None = None,
    *,
    recall: str = "refine",
    information: str | None = None,
) -> GameTree:
    """Walks a game into arrays. A built-in game, or one object, is walked once and then cached.

    Args:
        game: A game string, a Gambit file or a pyspiel.Game. Simultaneous games become turn-based.
        max_nodes: The most histories to walk. By default 5,000,000, but a game that this process
            holds compiled is returned whatever its size.
        recall: "refine" splits infosets that lack perfect recall, and warns. "strict" refuses.
        information: "own_observations" lets a player know only its observations at its own turns,
            and its own actions. The default is "information_state".

    Raises:
        GameTooLargeError: The game has more than `max_nodes` nodes.
        GameError: The game is unknown, or has no tree that can be walked.

    Example:
        >>> compile_game("kuhn_poker").treeplexes[0]
        Treeplex(6 infosets, 13 sequences)
    """
    check_recall(recall)
    tree = tree_of(rules_of(game, information), max_nodes, recall)
    first = vars(tree).get("original", tree)  # Any string for a built-in game gives one tree.
    alike = (
        isinstance(game, str) and first.rules.given_simultaneous == tree.rules.given_simultaneous
    )
    return (first if alike else tree).public


def tree_of(
    rules: Rules, max_nodes: int | None = None, recall: str = "refine", trust_limit: bool = False
) -> Tree:
    """Returns the tree, as `compile_game` does. To `trust_limit` is to walk with no estimate."""
    limit = MAX_NODES if max_nodes is None else check_count("max_nodes", max_nodes, 1)
    with rules.lock:
        tree = TREES.get(rules) or TREES.put(_compile(rules, limit, trust_limit))
    if max_nodes is not None and tree.num_nodes > limit:
        raise _too_large(rules, f"{tree.num_nodes:,} nodes", limit)
    for player, treeplex in enumerate(tree.treeplexes):
        report_imperfect_recall(rules, recall, player, treeplex)
    return tree


def tree_if_small(
    rules: Rules, max_nodes: int | None = None, recall: str = "refine", patient: bool = False
) -> Tree | None:
    """Returns the tree, or None if the game is too large to walk or samples its own chance.

    Python games are slow to walk, so their default limit is lower unless the caller is `patient`.
    """
    if rules.sampled_chance:
        return None
    if max_nodes is None:
        max_nodes = MAX_NODES // PYTHON_SLOWDOWN if rules.is_python and not patient else MAX_NODES
    try:
        return tree_of(rules, max_nodes, recall)
    except GameTooLargeError:
        return None


def refuse_sampled_chance(rules: Rules) -> None:
    """Refuses a game whose outcomes cannot be listed."""
    if rules.sampled_chance:
        raise GameError(
            f"{rules} has sampled chance: it draws outcomes itself, so its tree cannot be "
            "walked. Trainer learns it on demand, and head_to_head scores policies for it."
        )


def _compile(rules: Rules, max_nodes: int, trust_limit: bool) -> Tree:
    refuse_sampled_chance(rules)
    if not trust_limit and max_nodes > _WALK_UNPROBED and probe_size(rules).exceed(max_nodes):
        raise _too_large(rules, probe_size(rules).describe(), max_nodes)
    if (_KNOWN_TO_EXCEED.get(rules.cache_key) or 0) < max_nodes:
        with rules.playing(), watching_generators(rules):
            tree = walk(rules, max_nodes)
            if tree is not None and rules.has_python:
                check_tree(tree)
        rules.attributes = rules.read_attributes()  # The game may keep notes as it is played.
        if tree is not None:
            return tree
        _KNOWN_TO_EXCEED.put(rules.cache_key, max_nodes)
    raise _too_large(rules, f"over {max_nodes:,} nodes", max_nodes)


def _too_large(rules: Rules, size: str, max_nodes: int) -> GameTooLargeError:
    return GameTooLargeError(
        f"{rules} has {size}, more than max_nodes={max_nodes:,}. Raise max_nodes, choose smaller "
        "game parameters, try compile_graph, or learn it on demand, which needs no tree."
    )
