"""What several test files need: data, random inputs, and slow but plain oracles."""

import itertools
import json
from pathlib import Path

import numpy as np
import pyspiel

import openspiel_bandit as ob
from openspiel_bandit.cli import info
from openspiel_bandit.cli.runs import scorer
from openspiel_bandit.evaluation import methods
from openspiel_bandit.experiments import planning

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
REFERENCE_GAMES = json.loads((DATA / "games.json").read_text())

FORGETFUL = "liars_dice_ir(dice_sides=3)"
CATCH = "catch(rows=4,columns=3)"
REPEATED = "repeated_game(stage_game=matrix_mp(),num_repetitions=2)"


def random_treeplex(seed, infosets=5, max_actions=3):
    """An irregular treeplex: uneven in depth and width, with forced moves and several roots."""
    rng = np.random.default_rng(seed)
    parents, actions = [], []
    for _ in range(infosets):
        parents.append(int(rng.integers(1 + sum(actions))))
        actions.append(int(rng.choice([1, *range(2, max_actions + 1), *range(2, max_actions + 1)])))
    return ob.Treeplex.from_parents(parents, actions)


def sequences_of(treeplex, infoset):
    return range(treeplex.starts[infoset], treeplex.starts[infoset + 1])


def children(treeplex, sequence):
    return [j for j in range(treeplex.num_infosets) if treeplex.parents[j] == sequence]


def below(treeplex, sequence):
    """The sequence and all under it."""
    return [sequence, *(s for j in children(treeplex, sequence) for s in subtree(treeplex, j))]


def subtree(treeplex, infoset):
    """All sequences at or under an infoset."""
    return [s for own in sequences_of(treeplex, infoset) for s in below(treeplex, own)]


def infoset_vertices(treeplex, infoset):
    """Every pure strategy that starts at an infoset, in sequence form."""
    return [v for s in sequences_of(treeplex, infoset) for v in vertices(treeplex, s)]


def vertices(treeplex, sequence=0):
    """Every pure strategy that starts with a sequence, in sequence form."""
    unit = np.eye(treeplex.num_sequences)[sequence]
    choices = [infoset_vertices(treeplex, j) for j in children(treeplex, sequence)]
    return [unit + sum(parts) for parts in itertools.product(*choices)]


def chance_of(treeplex, strategy, vertex):
    """The probability that sampling a strategy gives a pure one."""
    return np.prod(treeplex.to_behavioral(strategy)[vertex == 1])


def trigger_deviations(treeplex):
    """Every trigger deviation, as a matrix that maps strategies to strategies."""
    for trigger in range(1, treeplex.num_sequences):
        for vertex in infoset_vertices(treeplex, treeplex.infosets[trigger]):
            matrix = np.eye(treeplex.num_sequences)
            matrix[below(treeplex, trigger), below(treeplex, trigger)] = 0
            matrix[:, trigger] += vertex
            yield matrix


def constraints(treeplex):
    """F such that the strategies are the x >= 0 with F x = (1, 0, 0, ...)."""
    matrix = np.zeros((treeplex.num_infosets + 1, treeplex.num_sequences))
    matrix[0, 0] = 1
    for j in range(treeplex.num_infosets):
        matrix[j + 1, sequences_of(treeplex, j)] = 1
        matrix[j + 1, treeplex.parents[j]] = -1
    return matrix


def assert_strategy(treeplex, strategy):
    assert np.all(strategy >= 0)
    wanted = np.eye(treeplex.num_infosets + 1)[0]
    np.testing.assert_allclose(constraints(treeplex) @ strategy, wanted, atol=1e-9)


def random_strategy(treeplex, rng):
    return treeplex.to_sequence_form(
        treeplex.to_behavioral(rng.uniform(0.1, 1, len(treeplex.actions)))
    )


def random_path(treeplex, strategy, rng):
    """Own sequences under a strategy, in an environment that may stop at any point."""
    behavioral, path = treeplex.to_behavioral(strategy), []
    while options := children(treeplex, path[-1] if path else 0):
        if path and rng.random() < 0.2:
            break
        own = sequences_of(treeplex, rng.choice(options))
        path.append(int(rng.choice(own, p=behavioral[own])))
    return path


def feed(learner, rng):
    """Gives a learner one round of random feedback of its own kind."""
    if learner.algorithm.feedback == "full":
        learner.observe_loss(rng.random(learner.treeplex.num_sequences))
    elif learner.algorithm.feedback == "bandit":
        learner.next_strategy()
        learner.observe_loss_evaluation(rng.random())
    else:
        path = random_path(learner.treeplex, learner.sampling_strategy(), rng)
        learner.observe_trajectory(path, rng.random())


def random_table(game, seed):
    """A random policy as a dict, for a game whose strings identify its infosets."""
    rng = np.random.default_rng(seed)
    return {
        key: dict(zip(row, rng.dirichlet(np.ones(len(row))).tolist(), strict=True))
        for key, row in ob.uniform_policy(game).to_dict().items()
    }


def trained(game="kuhn_poker", episodes=2000, algorithm=None, **options):
    trainer = ob.Trainer(game, algorithm or ob.LocalOMD(), **options)
    trainer.train(episodes)
    return trainer


def decisions(game, episodes=20, seed=0):
    """Yields (state, player) along random play, in a game of either form."""
    rng = np.random.default_rng(seed)
    for _ in range(episodes):
        state = game.new_initial_state()
        while not state.is_terminal():
            if state.is_simultaneous_node():
                players = range(game.num_players())
                yield from ((state, player) for player in players)
                state.apply_actions([rng.choice(state.legal_actions(p)) for p in players])
                continue
            if not state.is_chance_node():
                yield state, state.current_player()
            state.apply_action(rng.choice(state.legal_actions()))


def assert_same_play(first, second):
    """Two policies answer alike, bit for bit, along random play."""
    for state, _ in decisions(first.game):
        assert first.action_probabilities(state) == second.action_probabilities(state)


def matrix_game(payoffs):
    payoffs = np.array(payoffs, float)
    return pyspiel.create_matrix_game(payoffs.tolist(), (-payoffs).tolist())


MODES = ("compiled", "graph", "on_demand")
DEALT_MODES = (*MODES, "public_tree")  # For games of hands and public moves.


def in_form(game, mode):
    """The game in a compiled form, or as it is, which `mode="on_demand"` then plays."""
    compilers = {
        "compiled": ob.compile_game,
        "graph": ob.compile_graph,
        "public_tree": ob.compile_public_tree,
    }
    return compilers[mode](game) if mode in compilers else game


def powers_of_average(algorithm, treeplex):
    """Returns the powers p for which a learner's average weighs round t by t ** p."""
    learner = algorithm.learner(treeplex)
    rng = np.random.default_rng(0)
    np.testing.assert_array_equal(learner.average_strategy(), learner.current_strategy())
    played = []
    powers = {0, 0.5, 1, 2}
    for _ in range(60):
        played.append(learner.current_strategy())
        feed(learner, rng)
        for power in list(powers):
            expected = np.average(played, axis=0, weights=np.arange(1, len(played) + 1) ** power)
            if np.abs(learner.average_strategy() - expected).max() > 1e-11:
                powers.remove(power)
    return powers


def make_impatient(monkeypatch):
    """Makes every quick score of a public tree an interval, on the fewest boards."""
    monkeypatch.setattr("openspiel_bandit.games.public_trees.compiler._WORKING_BYTES", 1e99)
    for module in (methods, scorer, planning, info):
        monkeypatch.setattr(module, "QUICK", methods.Patience(0, 0, 300))
