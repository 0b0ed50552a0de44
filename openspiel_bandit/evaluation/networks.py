"""A user's own network, as a policy that can be scored."""

from __future__ import annotations

from collections.abc import Sequence

from openspiel_bandit.core.errors import (
    GameError,
    InputError,
    check_choice,
    check_count,
    check_player,
)
from openspiel_bandit.games.choice import at_hand, choose_form, exact_form
from openspiel_bandit.games.forms.form import MAX_MEMORY
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.games.public_trees.finding import has_public_tree
from openspiel_bandit.games.tensors import has_tensor
from openspiel_bandit.policies.networks import Asking, Network, UsersNetwork
from openspiel_bandit.policies.policy import Policy, policy_on


def policy_from_tensors(
    game: GameLike,
    network: Network,
    *,
    players: Sequence[int] | None = None,
    tensors: str = "information_state",
    batch_size: int = 4096,
    max_memory: int = MAX_MEMORY,
) -> Policy:
    """Makes a policy of a network, which is called on batches of infosets.

    On a compiled game it is called now, at every infoset. The tensors are read once and kept, so
    a second call on the same game is much faster. A game that has only a public tree has too many
    infosets for that. There the network is called whenever the policy is scored or played, so do
    not train it meanwhile, and save the network itself.

    Args:
        game: A game that has a tree, a graph or a public tree. The tensors are those of the game as
            it was passed: of a simultaneous game itself, and not of its turn-based form.
        network: `network(player, tensors[B, D], masks[B, A])` returns probabilities `[B, A]`.
            Tensors are float32, and masks are True at the legal actions.
        players: Whom to ask for. The default is all.
        tensors: "information_state" or "observation".
        batch_size: The largest B.
        max_memory: The most bytes for one player's tensors. The default is 4 GiB.

    Returns:
        An ordinary policy. On a compiled game, it is a table of the network's answers.

    Raises:
        GameError: The game has no such tensors, or they show more than the infoset.
        PolicyError: The network's answers are not distributions over the legal actions.

    Examples:
        >>> uniform = lambda player, tensors, masks: masks / masks.sum(axis=1, keepdims=True)
        >>> policy_from_tensors("kuhn_poker", uniform).to_dict()["2"]
        {0: 0.5, 1: 0.5}
    """
    check_choice("tensors", tensors, ("information_state", "observation"))
    batch_size = check_count("batch_size", batch_size, 1)
    if not callable(network):
        raise InputError(f"network must be a function; got {type(network).__name__}.")
    form = open_game(game)
    rules = form.rules
    if not has_tensor(rules, tensors):
        other = "a function from a state to {action: probability} as the policy"
        other = "tensors='observation'" if rules.kind.provides_observation_tensor else other
        raise GameError(f"{rules} has no {tensors.replace('_', '-')} tensors. Pass {other}.")
    asking = Asking(network, tensors, batch_size, max_memory)
    chosen = range(rules.num_players) if players is None else players
    seats = [UsersNetwork(rules, check_player(one, rules.num_players), asking) for one in chosen]
    has_tables = (
        at_hand(form).is_exact
        or choose_form(form, graphs=False, public=False, patient=True).is_exact
    )
    if not has_tables and has_public_tree(rules):
        return Policy(rules, seats)
    found = exact_form(form)
    return policy_on(found, {seat.player: seat.on(found) for seat in seats}).public()
