"""Which public tree a game has, and when a score takes it by itself."""

import copy

from openspiel_bandit.core.caches import Cache
from openspiel_bandit.core.errors import GameError, GameTooLargeError
from openspiel_bandit.core.progress import working
from openspiel_bandit.evaluation.public_trees import survey
from openspiel_bandit.evaluation.public_trees.asking import AskedTree
from openspiel_bandit.evaluation.public_trees.cards import card_tree, is_plain_poker
from openspiel_bandit.evaluation.public_trees.readers import STATE_SECONDS
from openspiel_bandit.evaluation.public_trees.tree import PublicTree, most_nodes
from openspiel_bandit.evaluation.public_trees.walk import USUAL_BOARDS, Walk, seconds_to_walk
from openspiel_bandit.games.choice import at_hand, best_of, choose_form, exact_form
from openspiel_bandit.games.estimates import probe_size
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.trees.compiler import MAX_NODES

EXACT = "exact"
INTERVAL = "interval"
BOUND = "lower_bound"

_QUICK_NODES = 200_000
_QUICK_SECONDS = 30
_PATIENCE = 300  # The seconds that are worth it, where only a lower bound would be left.
_TREES: Cache[PublicTree | GameError] = Cache(8)


def public_tree(rules: Rules) -> PublicTree:
    """Returns a game's public tree, which may still have to be made, or raises why it has none."""
    found = _TREES.find(rules.cache_key, lambda: _surveyed(rules))
    if isinstance(found, GameError):
        raise copy.copy(found)
    return found


def _surveyed(rules: Rules) -> PublicTree | GameError:
    try:
        survey.check_kind(rules)
        with rules.lock, rules.playing(), working(f"Looking for the public tree of {rules}"):
            return card_tree(rules) or AskedTree(rules)
    except GameError as error:
        return error.with_traceback(None)


def fallback_tree(form: Form, max_nodes: int | None = None) -> PublicTree | None:
    """Returns the public tree of a game that has no exact form, unless `max_nodes` was lowered."""
    if form.is_exact or not _hides_hands(form.rules) or (max_nodes or MAX_NODES) < MAX_NODES:
        return None
    try:
        return public_tree(form.rules)
    except GameError:
        return None


def exact_way(
    given: Form, made_on: Form | None = None, prefers_tree: bool = False
) -> Compiled | PublicTree:
    """Returns what gives a game's exact scores, or raises why nothing does.

    Poker's public tree rests on no sample and is far quicker than its tree, so it comes first,
    unless the caller `prefers_tree`. Any other serves where the tree is too large.
    """
    rules = given.rules
    if _hides_hands(rules) and not best_of([at_hand(given), made_on]).is_exact:
        skips_tree = is_large_poker(rules) and not prefers_tree
        form = given if skips_tree else choose_form(given, graphs=False, patient=True)
        if tree := fallback_tree(form):
            return tree
    try:
        return exact_form(given, made_on)
    except GameTooLargeError as error:
        found = _hides_hands(rules) and _TREES.get(rules.cache_key)
        if isinstance(found, GameError):
            raise GameTooLargeError(f"{error} {found}") from None
        raise


def is_large_poker(rules: Rules) -> bool:
    """Whether a game is poker whose tree, if it has one, is far slower than its public tree."""
    return _hides_hands(rules) and is_plain_poker(rules) and probe_size(rules).nodes > _QUICK_NODES


def grade_of(tree: PublicTree | None) -> str:
    """Returns the best score that any policy soon gets, so that all can be scored alike."""
    if tree is None or tree.size.widest > most_nodes(tree.size.hands):
        return BOUND
    each = STATE_SECONDS[tree.rules.is_slow]
    if seconds_to_walk(tree, each) <= _QUICK_SECONDS:
        return EXACT
    if tree.size.boards > min(USUAL_BOARDS):
        return INTERVAL if seconds_to_walk(tree, each, min(USUAL_BOARDS)) <= _PATIENCE else BOUND
    return EXACT if seconds_to_walk(tree, each) <= _PATIENCE else BOUND


def quick_public_tree(form: Form, max_nodes: int | None) -> PublicTree | None:
    """Makes and returns the `fallback_tree`, if it soon gives more than a lower bound."""
    tree = fallback_tree(form, max_nodes)
    return tree if tree and grade_of(tree) != BOUND and not tree.fault() else None


def quick_boards(walk: Walk) -> int | None:
    """Returns how many boards a quick score of a policy draws, or None if it is exact."""
    if grade_of(walk.tree) == EXACT or walk.seconds() <= _QUICK_SECONDS:
        return None
    return walk.boards_within(_QUICK_SECONDS) or min(USUAL_BOARDS)


def _hides_hands(rules: Rules) -> bool:
    """Whether a public tree is worth looking for. With nothing hidden, it is only a slow tree."""
    kind = rules.kind
    is_dealt = kind.chance_mode == kind.ChanceMode.EXPLICIT_STOCHASTIC
    is_hidden = kind.information == kind.Information.IMPERFECT_INFORMATION
    return rules.num_players == 2 and rules.has_infostates and is_dealt and is_hidden
