"""Where a solver of OpenSpiel's can run fairly, and how many iterations stand for some episodes."""

import os
import random
from collections.abc import Iterator

from openspiel_bandit.core.errors import Error
from openspiel_bandit.core.system import processes
from openspiel_bandit.experiments.peers.solvers import (
    EXTERNAL_SAMPLING,
    OUTCOME_SAMPLING,
    PeerRun,
    SolverKind,
)
from openspiel_bandit.games.contract import observer_fault
from openspiel_bandit.games.forms.compiled import TERMINAL
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.labels import OWN_OBSERVATIONS
from openspiel_bandit.games.random_play import random_decisions
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.trees.tree import Tree

_PROBES = 1000
_SAMPLED_MOVES = 5000
_TRIAL_ITERATIONS = {False: 200, True: 5}  # By `Rules.is_slow`.
_TRIAL_MOVES = 400_000


def why_unusable(form: Form, kind: SolverKind) -> str | None:
    """Returns why a solver cannot run on a game, or None if it can."""
    rules = form.rules
    if rules.information == OWN_OBSERVATIONS:
        return "it reads information-state strings, so it would see more than the learners do"
    if not kind.is_openspiels:
        return None
    if not rules.has_infostates:
        return "the game has no information-state strings"
    if rules.sampled_chance:
        return "the game samples its own chance"
    if reason := observer_fault(rules):
        return reason
    if kind.name != OUTCOME_SAMPLING:
        if not form.is_walkable:
            return "one iteration would walk too much of so large a game"
        if form.pruned:
            return "it would play the outcomes of probability 0"
    actions: dict[str, list[int]] = {}
    for _, label, legal in _decisions(form):
        if actions.setdefault(label, legal) != legal:
            return f"its one table cannot hold the string {label!r:.60} with two sets of actions"
    return _failure_in_trial(rules, kind) if may_abort(form, kind) else None


def may_abort(form: Form, kind: SolverKind) -> bool:
    """Whether a solver may end its process, on strings that could not all be checked."""
    return kind.is_openspiels and not form.is_walkable


def shared_strings(form: Form) -> str | None:
    """Returns a note if two players share a string, which OpenSpiel's solvers then tie together."""
    owners: dict[str, int] = {}
    for player, label, _ in _decisions(form):
        if owners.setdefault(label, player) != player:
            return (
                f"OpenSpiel's solvers keep one table for all players, and in {form.rules} two "
                f"players have the same string {label!r:.40}. They must play alike there, which "
                "may hold those solvers back."
            )
    return None


def episodes_of_work(form: Form, kind: SolverKind) -> float | None:
    """Estimates the episodes that visit as many nodes as one iteration does, if the game is a tree.

    Such a budget does not depend on the machine. An iteration other than external sampling's is
    taken to walk the tree once for each player.
    """
    if not isinstance(compiled := form, Tree):
        return None
    draws = random.Random(0)
    table = compiled.nodes.table
    in_iterations = 0.0
    in_episodes = 0
    for _ in range(_PROBES):
        node = 0
        widths = [1.0] * len(compiled.players)
        player = 0
        while player != TERMINAL:
            player, count, child, _, _ = table[node].item()
            in_iterations += sum(widths)
            in_episodes += 1
            if player >= 0:
                widths[player] *= count
            node = child + int(draws.random() * count)
    if kind.name != EXTERNAL_SAMPLING:
        in_iterations = _PROBES * compiled.num_nodes * len(compiled.players)
    return in_iterations / in_episodes


def _decisions(form: Form) -> Iterator[tuple[int, str, list[int]]]:
    """Yields the player, string and actions of a tree's infosets, or else of some random play."""
    if isinstance(form, Tree):
        for player, treeplex in enumerate(form.treeplexes):
            for infoset, label in enumerate(form.infosets[player].labels()):
                yield player, label, treeplex.legal_actions(infoset)
        return
    for state, player, actions, _, _ in random_decisions(form.rules, _SAMPLED_MOVES):
        yield player, state.information_state_string(player), actions


def _failure_in_trial(rules: Rules, kind: SolverKind) -> str | None:
    def trial() -> None:
        if processes.CAN_FORK:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # OpenSpiel prints what it also raises.
        affordable = max(_TRIAL_MOVES // max(rules.game.max_game_length(), 1), 20)
        PeerRun(kind, rules, 0, {}).train(min(_TRIAL_ITERATIONS[rules.is_slow], affordable))

    try:
        processes.in_child(trial)
    except Error as error:
        return f"it fails within its first iterations ({str(error)[:160].rstrip('.')})"
    return None
