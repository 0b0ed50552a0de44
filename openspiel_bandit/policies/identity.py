"""Whether two games are one, where no string pins them down."""

from typing import Any

from openspiel_bandit.core.caches import Cache
from openspiel_bandit.core.errors import GameError
from openspiel_bandit.games import samples
from openspiel_bandit.games.compiled import Compiled
from openspiel_bandit.games.compiler import tree_if_small, tree_of
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.graphs.choice import at_hand
from openspiel_bandit.graphs.compiler import graph_of

Identity = dict[str, Any]

CODE_CHANGED = "its source code or its attributes have changed"

_QUICK_NODES = {False: 50_000, True: 10_000}  # By whether the game has Python in it.
_NO_LIMIT = 2**62
_SAMPLED: Cache[Identity] = Cache(32)
_REASONS = {
    "files": "its file has changed",
    "sample": "it plays differently",
    "code": CODE_CHANGED,
}


def describe(compiled: Compiled) -> Identity:
    """Returns what `compiled_as` finds a compiled game again by."""
    return {"form": compiled.form, "nodes": compiled.num_nodes, "digest": compiled.digest}


def compiled_as(rules: Rules, identity: Identity) -> Compiled | None:
    """Returns the game in the form described, whatever its size, or None if it is another game."""
    nodes = max(int(identity["nodes"]), 1)
    try:
        with rules.quiet("recall"):
            if identity["form"] == "tree":
                compiled: Compiled = tree_of(rules, nodes, trust_limit=True)
            else:
                compiled = graph_of(rules, max(2 * nodes, 2_000_000), _NO_LIMIT)
    except GameError:
        return None
    return compiled if compiled.digest == identity["digest"] else None


def identify(rules: Rules, compiled: Compiled | None) -> Identity:
    """Returns a digest of all of a game that is compiled or small, and else what can be known."""
    with rules.quiet("recall"):
        compiled = (
            compiled or at_hand(rules) or tree_if_small(rules, _QUICK_NODES[rules.has_python])
        )
    return describe(compiled) if compiled else _sampled(rules)


def difference(identity: Identity, rules: Rules) -> str | None:
    """Returns how a game differs from the one identified, or None if nothing shows that it does."""
    if "digest" in identity:
        same = compiled_as(rules, identity)
        return None if same else "its moves, chances, payoffs or infosets differ"
    found = _sampled(rules)
    return next((why for part, why in _REASONS.items() if identity[part] != found[part]), None)


def same_game(first: Rules, compiled: Compiled | None, second: Rules) -> bool:
    """Whether a policy for the first game, which may be `compiled`, is one for the second."""
    if first.key is not None and second.key is not None:
        return first.key == second.key
    if first.original is second.original and first.attributes == second.attributes:
        return True
    if (first.num_players, first.sampled_chance) != (second.num_players, second.sampled_chance):
        return False
    if first.sampled_chance and first.name != second.name:
        return str(first.original) == str(second.original)
    return difference(identify(first, compiled), second) in (None, CODE_CHANGED)


def _sampled(rules: Rules) -> Identity:
    return _SAMPLED.get(rules) or _SAMPLED.put(
        rules,
        {
            "files": rules.files_digest,
            "sample": samples.sample_digest(rules),
            "code": samples.code_digest(rules),
        },
    )
