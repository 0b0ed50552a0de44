"""What can be known of a game that is not compiled: a sample of its play, and its sources."""

import hashlib
import math
import random

from openspiel_bandit.core import source
from openspiel_bandit.core.caches import Cache, cached
from openspiel_bandit.core.files import Json
from openspiel_bandit.games.random_play import random_episode
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources import game_strings, loading
from openspiel_bandit.games.trees.compiler import quick_tree

Identity = Json

CODE_CHANGED = "its source code or its attributes have changed"
TREE_CHANGED = "its moves, chances, payoffs or infosets differ"

_MOVES = 2000
_REASONS = {"files": "its file has changed", "sample": "it plays differently", "code": CODE_CHANGED}


@cached(Cache(32), lambda rules: rules)
def sampled_identity(rules: Rules) -> Identity:
    """Returns digests that can show that two games differ, but never that they are one."""
    found = rules.origin.files_digest, sample_digest(rules), code_digest(rules)
    return dict(zip(_REASONS, found, strict=True))


def sampled_difference(identity: Identity, rules: Rules) -> str | None:
    """Returns how a game differs from a sampled identity, or None if nothing shows that it does."""
    found = sampled_identity(rules)
    return next((why for part, why in _REASONS.items() if identity[part] != found[part]), None)


def quick_identity(rules: Rules) -> Identity:
    """Returns a digest of the whole tree if it is at hand or small, and else a sampled identity."""
    tree = quick_tree(rules)
    return tree.describe() if tree else sampled_identity(rules)


def sample_digest(rules: Rules) -> str:
    """Returns a hash of some fixed episodes. It can show that two games differ, and no more."""
    if rules.sampled_chance:
        return ""
    # Reading such a game's returns would change them.
    noisy = game_strings.draws_as_it_goes(
        rules.origin.parameters or rules.game.get_parameters() | {"name": ""}
    )
    digest = hashlib.sha256()
    draws = random.Random(0)
    moves = 0
    labeller = rules.labeller
    with rules.playing():
        while moves < _MOVES // 4:
            for state, player, actions, _, memory in random_episode(rules, draws, labeller):
                seen: object = labeller.label(state, player, memory) if player >= 0 else None
                if not actions:
                    seen = noisy or [f"{value:.12g}" for value in state.returns()]
                elif player < 0:
                    seen = [f"{chance:.12g}" for _, chance in rules.outcomes(state)]
                digest.update(
                    repr((player, [*map(int, actions)], seen) if actions else seen).encode()
                )
                moves += 1
    return digest.hexdigest()[:32]


def code_digest(rules: Rules) -> str:
    """Returns a hash of the code and the attributes of a user's Python game."""
    games = [rules.origin.game] if rules.origin.is_python else []
    if rules.origin.has_python and not games:
        inner = list(loading.nested(rules.origin.parameters or rules.game.get_parameters()))[1:]
        games = [
            game for game in map(loading.load_parameters, inner) if game_strings.is_python(game)
        ]
    return source.code_digest(
        [(type(g), type(g.new_initial_state()), g.get_parameters(), vars(g)) for g in games]
    )


def version1_fingerprint(rules: Rules) -> str:
    """Returns the sample that files of version 1 record."""
    digest = hashlib.sha256()
    draws = random.Random(0)
    moves = 0
    with rules.playing():
        while moves < _MOVES:
            state = rules.game.new_initial_state()
            while not state.is_terminal():
                options = state.legal_actions() or rules.actions(state)
                chances = state.chance_outcomes() if state.is_chance_node() else ()
                weights = [f"{chance:.9g}" for _, chance in chances]
                digest.update(repr((int(state.current_player()), options, weights)).encode())
                state.apply_action(options[math.floor(draws.random() * len(options))])
                moves += 1
            digest.update(repr([f"{value:.9g}" for value in state.returns()]).encode())
            moves += 1
    return digest.hexdigest()[:32]
