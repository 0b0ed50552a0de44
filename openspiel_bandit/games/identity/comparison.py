"""Whether two games are one, where no string pins them down."""

from openspiel_bandit.core.errors import GameError
from openspiel_bandit.games.choice import at_hand
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.refusals import Refusal
from openspiel_bandit.games.graphs.compiler import find_graph
from openspiel_bandit.games.identity.samples import (
    CODE_CHANGED,
    TREE_CHANGED,
    Identity,
    quick_identity,
    sampled_difference,
)
from openspiel_bandit.games.public_trees.compiled import Public
from openspiel_bandit.games.public_trees.compiler import public_form
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.trees.compiler import find_tree

_NO_LIMIT = 2**62


def compiled_as(rules: Rules, identity: Identity) -> Compiled | None:
    """Returns the game in the form described, whatever its size, or None if it is another game."""
    nodes = max(int(identity["nodes"]), 1)
    found: Compiled | Refusal
    try:
        if identity["form"] == "tree":
            found = find_tree(rules, nodes, estimate=False)
        elif identity["form"] == Public.name:
            found = public_form(rules, None, _NO_LIMIT)
        else:
            found = find_graph(rules, max(2 * nodes, 2_000_000), _NO_LIMIT)
    except GameError:
        return None
    return None if isinstance(found, Refusal) or found.digest != identity["digest"] else found


def identify(form: Form) -> Identity:
    """Returns a digest of all of a game that is compiled or small, and else what can be known."""
    return at_hand(form).describe() or quick_identity(form.rules)


def difference(identity: Identity, rules: Rules) -> str | None:
    """Returns how a game differs from the one identified, or None if nothing shows that it does."""
    if "digest" in identity:
        return None if compiled_as(rules, identity) else TREE_CHANGED
    return sampled_difference(identity, rules)


def same_game(form: Form, second: Rules) -> bool:
    """Whether a policy that was made on a form of one game is a policy for a second game."""
    first = form.rules
    if first.origin.key is not None and second.origin.key is not None:
        return first.origin.key == second.origin.key
    if (
        first.origin.game is second.origin.game
        and first.origin.attributes == second.origin.attributes
    ):
        return True
    if (first.num_players, first.sampled_chance) != (second.num_players, second.sampled_chance):
        return False
    if first.sampled_chance and first.origin.name != second.origin.name:
        return str(first.origin.game) == str(second.origin.game)
    return difference(identify(form), second) in (None, CODE_CHANGED)
