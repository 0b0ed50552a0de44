"""Games to trees: the limits, and the cache."""

from __future__ import annotations

import itertools
import weakref
from collections.abc import Hashable
from typing import Generic, TypeVar

from openspiel_bandit.core.caches import Cache, also_clear
from openspiel_bandit.core.errors import GameTooLargeError, check_count
from openspiel_bandit.games.contract import watching_generators
from openspiel_bandit.games.estimates import is_vast, size_beside
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.opening import GameLike, rules_of
from openspiel_bandit.games.forms.refusals import Cause, Refusal
from openspiel_bandit.games.python_states import state_size
from openspiel_bandit.games.random_play import random_stops
from openspiel_bandit.games.rules import Rules, check_recall
from openspiel_bandit.games.trees.checks import check_tree
from openspiel_bandit.games.trees.tree import GameTree, Tree
from openspiel_bandit.games.trees.walk import walk
from openspiel_bandit.treeplex.index import WideActionsError

MAX_NODES = 5_000_000
PYTHON_SLOWDOWN = 25  # About how much longer a Python game takes to walk than a C++ one.

_QUICK_NODES = {False: 50_000, True: 10_000}  # By whether the game has Python in it.
_QUICK_BYTES = 2 * 10**7  # The most of a Python game's states that a quick walk copies.
_NODE_BYTES = 400  # What visiting a node costs, apart from that copy.
_WALK_UNPROBED = 50_000  # Up to this limit a walk is quick, and surer than an estimate.

Kind = TypeVar("Kind", bound=Compiled)


class Shelf(Generic[Kind]):
    """The compiled games that were used last, and all that something else still holds."""

    def __init__(self) -> None:
        self._recent: Cache[Kind] = Cache(64, 2**30, lambda compiled: compiled.nbytes)
        self._own: weakref.WeakValueDictionary[Hashable, Kind] = weakref.WeakValueDictionary()
        also_clear(self._own)

    def get(self, rules: Rules) -> Kind | None:
        """Returns the compiled game, or None."""
        found = self._own.get(rules) or self._own.get(rules.cache_key)
        return found and self.put(found.played_by(rules))

    def put(self, compiled: Kind) -> Kind:
        """Stores a compiled game and returns it."""
        self._own[compiled.rules] = compiled
        self._own.setdefault(compiled.rules.cache_key, compiled)
        return self._recent.put(compiled.rules.cache_key, compiled)


TREES: Shelf[Tree] = Shelf()
_KNOWN_TO_EXCEED: Cache[int] = Cache(64)
_NOT_QUICK: Cache[bool] = Cache(64)


def compile_game(
    game: GameLike,
    max_nodes: int | None = None,
    *,
    recall: str = "refine",
    information: str | None = None,
) -> GameTree:
    """Walks every history of a game, and stores the tree as arrays.

    A built-in game, or one game object, is walked once and then remembered.

    Args:
        game: A game string, a Gambit file or a pyspiel.Game. Simultaneous games become turn-based.
        max_nodes: The most histories to walk. By default 5,000,000, but a game that this process
            holds compiled is returned whatever its size.
        recall: "refine" splits infosets that lack perfect recall, and warns. "strict" refuses.
        information: "own_observations" lets a player know only its observations at its own turns,
            and its own actions. The default is "information_state".

    Returns:
        The GameTree. It can be passed wherever a game is asked for.

    Raises:
        GameTooLargeError: The game has more than `max_nodes` nodes.
        GameError: The game is unknown, or has no tree that can be walked.

    Examples:
        >>> compile_game("kuhn_poker").treeplexes[0]
        Treeplex(6 infosets, 13 sequences)
    """
    check_recall(recall)
    tree = required(find_tree(rules_of(game, information), max_nodes)).report_recall(recall)
    first = tree.first or tree  # Any string for a built-in game gives one tree.
    alike = first.rules.given_simultaneous == tree.rules.given_simultaneous
    return (first if alike and isinstance(game, str) else tree).public(GameTree)


def find_tree(rules: Rules, max_nodes: int | None = None, estimate: bool = True) -> Tree | Refusal:
    """Returns the tree, or why there is none. Without an `estimate`, it walks up to the limit."""
    limit = MAX_NODES if max_nodes is None else check_count("max_nodes", max_nodes, 1)
    if refusal := sampled_chance_refusal(rules):
        return refusal
    with rules.lock:
        tree = TREES.get(rules) or _compile(rules, limit, estimate)
    if not isinstance(tree, Refusal) and tree.num_nodes > (max_nodes or tree.num_nodes):
        return _too_large(rules, f"{tree.num_nodes:,} nodes", limit)
    return tree


def quick_tree(rules: Rules, max_nodes: int | None = None) -> Tree | None:
    """Returns the tree if it is at hand or soon walked, for work that can do without it."""
    has_python = rules.origin.has_python
    limit = max_nodes or _QUICK_NODES[has_python]
    with rules.lock:
        tree = TREES.get(rules)
        if tree or rules.sampled_chance or _NOT_QUICK.recall((rules.cache_key, limit)):
            return tree
        if not is_vast(rules, limit):
            affordable = min(limit, _affordable_nodes(rules)) if has_python else limit
            found = _compile(rules, affordable, not has_python)
            tree = None if isinstance(found, Refusal) else found
    _NOT_QUICK.put((rules.cache_key, limit), tree is None)
    return tree


def _affordable_nodes(rules: Rules) -> int:
    """A Python game's states may be of any size, and a walk copies one for each node."""
    size = max(state_size(stop.state) for stop in itertools.islice(random_stops(rules), 30))
    return max(_QUICK_BYTES // (_NODE_BYTES + size), 1)


def checkable(form: Form) -> Form:
    """Returns a form that has all of a small game's histories, so that a check can try each."""
    return form if form.is_exact else quick_tree(form.rules) or form


def usual_limit(rules: Rules) -> int:
    """Returns the most nodes to walk for a caller that can do without the tree."""
    return MAX_NODES // PYTHON_SLOWDOWN if rules.origin.is_python else MAX_NODES


def required(found: Kind | Refusal) -> Kind:
    """Returns a compiled game, or raises its refusal."""
    if isinstance(found, Refusal):
        raise found.error()
    return found


def sampled_chance_refusal(rules: Rules) -> Refusal | None:
    """Refuses a game whose outcomes cannot be listed."""
    ways_out = "Trainer learns it on demand, and head_to_head scores policies for it."
    return Refusal(str(rules), Cause.SAMPLED_CHANCE, ways_out) if rules.sampled_chance else None


def _compile(rules: Rules, max_nodes: int, estimate: bool) -> Tree | Refusal:
    is_probed = estimate and max_nodes > _WALK_UNPROBED
    if is_probed and (size := size_beside(rules, max_nodes)).exceed(max_nodes):
        return _too_large(rules, size.describe(), max_nodes)
    if (_KNOWN_TO_EXCEED.recall(rules.cache_key) or 0) < max_nodes:
        try:
            with rules.playing(), watching_generators(rules):
                tree = walk(rules, max_nodes)
                if tree is not None and rules.origin.has_python:
                    check_tree(tree)
        except GameTooLargeError as error:
            ways_out = "End the game after some number of moves, or learn it on demand."
            return Refusal(str(rules), Cause.ENDLESS, ways_out, str(error))
        except WideActionsError:
            ways_out = f"Number them from 0 to {2**31 - 1:,}."
            return Refusal(str(rules), Cause.WIDE_ACTIONS, ways_out, "actions of over 32 bits")
        finally:  # The game may keep notes as it is played.
            rules.origin.attributes = rules.origin.read_attributes()
        if tree is not None:
            return TREES.put(tree)
        _KNOWN_TO_EXCEED.put(rules.cache_key, max_nodes)
    return _too_large(rules, f"over {max_nodes:,} nodes", max_nodes)


def _too_large(rules: Rules, size: str, max_nodes: int) -> Refusal:
    ways_out = (
        "Raise max_nodes, choose smaller game parameters, try compile_graph, or learn it on "
        "demand, which needs no tree."
    )
    return Refusal(str(rules), Cause.TOO_MANY_NODES, ways_out, size, max_nodes)
