"""Which public tree a game has, and when a score takes it by itself."""

import copy

from openspiel_bandit.core.caches import Cache
from openspiel_bandit.core.errors import GameError, GameTooLargeError
from openspiel_bandit.core.progress import working
from openspiel_bandit.evaluation.public_trees import survey
from openspiel_bandit.evaluation.public_trees.asking import AskedTree
from openspiel_bandit.evaluation.public_trees.cards import card_tree, is_plain_poker
from openspiel_bandit.evaluation.public_trees.tree import PublicTree
from openspiel_bandit.games.choice import at_hand, best_of, choose_form, exact_form
from openspiel_bandit.games.estimates import probe_size
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.trees.compiler import MAX_NODES

_QUICK_NODES = 200_000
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


def fallback_tree(form: Form) -> PublicTree | None:
    """Returns the public tree of a game that has no exact form, if it has one."""
    if form.is_exact or not _hides_hands(form.rules):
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
        is_poker = is_plain_poker(rules) and not prefers_tree
        is_large = probe_size(rules).nodes > (_QUICK_NODES if is_poker else MAX_NODES)
        form = given if is_large else choose_form(given, graphs=False, patient=True)
        if tree := fallback_tree(form):
            return tree
    try:
        return exact_form(given, made_on)
    except GameTooLargeError as error:
        found = _hides_hands(rules) and _TREES.get(rules.cache_key)
        if isinstance(found, GameError):
            raise GameTooLargeError(f"{error} {found}") from None
        raise


def _hides_hands(rules: Rules) -> bool:
    """Whether a public tree is worth looking for. With nothing hidden, it is only a slow tree."""
    kind = rules.kind
    is_dealt = kind.chance_mode == kind.ChanceMode.EXPLICIT_STOCHASTIC
    is_hidden = kind.information == kind.Information.IMPERFECT_INFORMATION
    return rules.num_players == 2 and rules.has_infostates and is_dealt and is_hidden
