"""Which public tree a game has."""

import copy

from openspiel_bandit.core.caches import per_game
from openspiel_bandit.core.errors import GameError
from openspiel_bandit.core.progress import working
from openspiel_bandit.games.estimates import probe_size
from openspiel_bandit.games.public_trees import survey
from openspiel_bandit.games.public_trees.asking import AskedTree
from openspiel_bandit.games.public_trees.cards import CardTree, card_tree, is_plain_poker
from openspiel_bandit.games.public_trees.tree import PublicTree
from openspiel_bandit.games.rules import Rules

_QUICK_NODES = 200_000


def public_tree(rules: Rules) -> PublicTree:
    """Returns a game's public tree, which may still have to be made, or raises why it has none."""
    found = _surveyed(rules)
    if isinstance(found, GameError):
        raise copy.copy(found)
    return found


def has_public_tree(rules: Rules) -> bool:
    """Whether a game hides hands, and a first look finds its public tree."""
    return hides_hands(rules) and isinstance(_surveyed(rules), PublicTree)


@per_game(8)
def _surveyed(rules: Rules) -> PublicTree | GameError:
    try:
        survey.check_kind(rules)
        with rules.lock, rules.playing(), working(f"Looking for the public tree of {rules}"):
            return card_tree(rules) or AskedTree(rules)
    except GameError as error:
        return error.with_traceback(None)


def is_large_poker(rules: Rules) -> bool:
    """Whether a game is poker whose tree, if it has one, is far slower than its public tree."""
    return hides_hands(rules) and is_plain_poker(rules) and probe_size(rules).nodes > _QUICK_NODES


def is_poker_beyond(rules: Rules, max_nodes: int) -> bool:
    """Whether a game is poker with more histories than that. Counting is quicker than probing."""
    tree = _surveyed(rules) if is_large_poker(rules) else None
    return isinstance(tree, CardTree) and tree.num_histories > max_nodes


def hides_hands(rules: Rules) -> bool:
    """Whether a public tree is worth looking for. With nothing hidden, it is only a slow tree."""
    kind = rules.kind
    is_dealt = kind.chance_mode == kind.ChanceMode.EXPLICIT_STOCHASTIC
    is_hidden = kind.information == kind.Information.IMPERFECT_INFORMATION
    return rules.num_players == 2 and rules.has_infostates and is_dealt and is_hidden
