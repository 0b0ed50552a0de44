"""A compiled public tree is the game's tree, and all that works on a tree works on it."""

import collections
import pickle

import numpy as np
import pytest
from open_spiel.python import rl_environment
from open_spiel.python.algorithms import evaluate_bots
from scipy import stats

import openspiel_bandit as ob
from openspiel_bandit.games.forms.opening import open_game
from openspiel_bandit.games.public_trees import asking
from tests import support
from tests.evaluation.public_trees.dealt_games import (
    ASKED,
    BY_CARDS,
    FITTING,
    bids,
    hashed_policy,
    poker,
)

GAMES = {
    **BY_CARDS,
    **ASKED,
    "three rounds": poker(numRounds=3, maxRaises="1 1 1", numRanks=5, numSuits=1),
    **{name: bids(**changes) for name, changes in FITTING.items()},
}
BOTH_KINDS = pytest.mark.parametrize("game", [poker(), "leduc_poker"], ids=["cards", "asked"])


def names_of(treeplex):
    """Each sequence as the labels and actions on the way to it."""
    names = [()]
    for infoset in range(treeplex.num_infosets):
        before = names[treeplex.parents[infoset]]
        names += [
            (*before, treeplex.infostate(infoset), a) for a in treeplex.legal_actions(infoset)
        ]
    return names


@pytest.mark.parametrize("name", GAMES)
def test_it_has_the_trees_infosets_and_gradients(name, quiet):
    public, tree = ob.compile_public_tree(GAMES[name]), ob.compile_game(GAMES[name])
    assert public.num_histories == tree.num_nodes
    assert public.refined == tree.refined
    for player in range(2):
        found = []
        for form in (public, tree):
            gradient = form.gradient(player, ob.strategies_of(form, hashed_policy))
            found.append(dict(zip(names_of(form.treeplexes[player]), gradient, strict=True)))
            assert len(found[-1]) == len(gradient)
        assert found[0] == pytest.approx(found[1], abs=1e-9)
    table = support.random_table(GAMES[name], 0) if not tree.refined else hashed_policy
    engine = "sequence_form" if tree.refined else "openspiel"
    assert ob.nash_conv(public, table) == pytest.approx(
        ob.nash_conv(tree, table, engine=engine), abs=1e-9
    )


@pytest.mark.parametrize("name", GAMES)
def test_episodes_end_as_often_as_in_the_tree(name, quiet):
    """An episode's end is known by the last sequence of each player, and by the returns."""
    game, episodes = GAMES[name], 6000
    tree = open_game(ob.compile_game(game))
    names = [names_of(treeplex) for treeplex in tree.treeplexes]
    strategies = ob.strategies_of(ob.compile_game(game), "uniform")
    expected = collections.Counter()
    for *last, chance, row in zip(*tree.leaves.sequences, *tree.leaves[1:], strict=True):
        key = names[0][last[0]], names[1][last[1]], round(tree.payoffs[row, 0], 6)
        expected[key] += episodes * chance * strategies[0][last[0]] * strategies[1][last[1]]

    trainer = ob.Trainer(game, ["uniform", "uniform"], mode="public_tree")
    session = trainer._inner
    names = [names_of(treeplex) for treeplex in session.form.treeplexes]
    paths, cursors, _ = session._scratch
    seen = collections.Counter()
    for _ in range(episodes):
        before = trainer.returns[0]
        trainer.train(1)
        steps = [path[:length] for path, length in zip(paths, cursors["length"], strict=True)]
        last = [int(own["sequence"][-1]) if len(own) else 0 for own in steps]
        seen[names[0][last[0]], names[1][last[1]], round(trainer.returns[0] - before, 6)] += 1
    assert set(seen) <= set(expected)
    # Rare ends are pooled, so that each cell expects enough of them.
    cells = np.zeros((2, 60))
    for number, key in enumerate(sorted(expected, key=repr)):
        cells[:, 60 * number // len(expected)] += seen[key], expected[key]
    cells = cells[:, cells[1] > 0]
    assert stats.chisquare(*cells).pvalue > 1e-5


@pytest.mark.parametrize(
    ("game", "sequences", "uniform"),
    [("big_leduc", 136_801, 8.3153306583), ("liars_dice(numdice=2,dice_sides=3)", None, None)],
)
def test_reference_figures(game, sequences, uniform, quiet):
    public = ob.compile_public_tree(game)
    walked = ob.nash_conv(game, "uniform", engine="public_tree")
    assert ob.nash_conv(public, "uniform") == pytest.approx(uniform or walked, abs=1e-9)
    assert sequences in (None, public.treeplexes[0].num_sequences)


@BOTH_KINDS
def test_solving_responding_and_regret_are_the_trees(game):
    public, tree = ob.compile_public_tree(game), ob.compile_game(game)
    assert ob.nash_conv(tree, ob.solve(public, 1e-2)) <= 1e-2
    best = ob.best_response(tree, hashed_policy, 0)["best_response_value"]
    response = ob.best_response(public, hashed_policy, 0)
    assert response["best_response_value"] == pytest.approx(best, abs=1e-9)
    trainer = ob.Trainer(public, [ob.LocalOMD(), hashed_policy])
    trainer.train(50)
    assert trainer.regret(0) + trainer.returns[0] == pytest.approx(50 * best, abs=1e-8)
    costs = [
        {(row["player"], row["infoset"], row["action"]): row["cost"] for row in report}
        for report in (ob.show_policy(form, hashed_policy) for form in (public, tree))
    ]
    assert costs[0] == pytest.approx(costs[1], abs=1e-9)


def test_a_best_responder_and_a_tournament():
    public = ob.compile_public_tree(poker())
    hunted = ob.Trainer(public, [ob.LocalOMD(), ob.BestResponder(every=10**6)])
    hunted.train(20_000)
    alone = ob.Trainer(ob.compile_game(poker()), [ob.LocalOMD(), ob.BestResponder(every=10**6)])
    alone.train(20_000)
    assert hunted.returns / 20_000 == pytest.approx(alone.returns / 20_000, abs=0.25)
    players = {"uniform": "uniform", "hashed": hashed_policy}
    ours, theirs = (ob.tournament(form, players) for form in (public, ob.compile_game(poker())))
    np.testing.assert_allclose(ours.means, theirs.means, atol=1e-9)


@pytest.mark.parametrize("algorithm", [ob.LocalOMD(), ob.SharedOMD(), ob.CFRPlus()], ids=repr)
def test_a_run_learns_and_goes_on_exactly(algorithm, tmp_path):
    count = 50 if algorithm.feedback == "full" else 20_000
    trainer = ob.Trainer(poker(), algorithm, mode="public_tree", seed=1)
    trainer.train(count)
    trainer.save(tmp_path / "run.npz")
    twins = ob.Trainer.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(trainer))
    scores = []
    for one in (trainer, *twins):
        one.train(count)
        assert one.mode == "public_tree"
        scores.append(ob.nash_conv(ob.compile_game(poker()), one.average_policy()))
    assert scores[0] == scores[1] == scores[2] < ob.nash_conv(poker(), "uniform") / 3


@BOTH_KINDS
@pytest.mark.parametrize("suffix", ["json", "npz", "csv"])
def test_a_saved_policy_scores_the_same_in_every_form(game, suffix, tmp_path):
    policy = support.trained(game, mode="public_tree").average_policy()
    truth = ob.nash_conv(ob.compile_game(game), policy, engine="openspiel")
    policy.save(path := tmp_path / f"policy.{suffix}")
    assert ob.nash_conv(game, pickle.loads(pickle.dumps(policy))) == pytest.approx(truth)
    for form in (ob.compile_game, ob.compile_public_tree):
        ob.clear_cache()
        assert ob.nash_conv(form(game), ob.load_policy(path, game)) == pytest.approx(truth)


@BOTH_KINDS
def test_bots_and_agents_learn_as_on_the_tree(game):
    found = []
    for form in (ob.compile_game(game), ob.compile_public_tree(game)):
        bots = [ob.LearningBot(form, player, ob.LocalOMD(), seed=player) for player in range(2)]
        draws = np.random.RandomState(0)
        for _ in range(100):
            evaluate_bots.evaluate_bots(form.game.new_initial_state(), bots, draws)
        agents = [ob.Agent(form, player, ob.LocalOMD(), seed=player) for player in range(2)]
        sampler = rl_environment.ChanceEventSampler(0)
        environment = rl_environment.Environment(
            form.game, chance_event_sampler=sampler, include_full_state=True
        )
        for _ in range(100):
            step = environment.reset()
            while not step.last():
                mover = agents[step.observations["current_player"]]
                step = environment.step([mover.step(step).action])
            for agent in agents:
                agent.step(step)
        for pair in (bots, agents):
            found.append(ob.nash_conv(game, [one.current_policy() for one in pair]))
    assert found[:2] == pytest.approx(found[2:], abs=1e-9)


def test_what_needs_every_history_is_refused_in_words():
    public = ob.compile_public_tree("big_leduc")
    with pytest.raises(ob.GameError, match="gradient"):
        public.payoff_matrix(0)
    with pytest.raises(ob.Error, match="histor"):
        ob.nash_conv(public, "uniform", engine="openspiel")
    with pytest.raises(ob.GameTooLargeError, match="use to_dict"):
        ob.Trainer(public, ob.LocalOMD()).average_policy().to_tabular()


@pytest.mark.parametrize(
    ("game", "options", "words"),
    [
        ("flop_holdem", {}, "do not fit in max_memory"),
        ("big_leduc", {"max_memory": 10**5}, "do not fit in max_memory"),
        ("kuhn_poker(players=3)", {}, "two"),
        ("goofspiel(num_cards=3,imp_info=True)", {}, "public tree"),
    ],
)
def test_refusals(game, options, words):
    with pytest.raises(ob.GameError, match=words):
        ob.compile_public_tree(game, **options)


def test_auto_takes_it_only_beyond_a_tree_and_if_the_learners_fit():
    assert ob.Trainer(poker(), ob.LocalOMD()).mode == "compiled"
    assert ob.Trainer("big_leduc", ob.LocalOMD()).mode == "public_tree"
    assert ob.Trainer("big_leduc", ob.LocalOMD(), max_memory=10**7).mode == "on_demand"
    cramped = ob.Trainer("big_leduc", ob.SharedOMD(), max_memory=2 * 10**7)
    assert cramped.mode_reason == "its learners do not fit in max_memory on its public tree"
    assert ob.Trainer("big_leduc", ob.NeuralOMD()).mode == "on_demand"
    assert ob.Trainer("flop_holdem", ob.LocalOMD()).mode == "on_demand"


def test_a_stored_run_stays_on_demand(tmp_path):
    ob.Trainer("big_leduc", ob.LocalOMD(), mode="on_demand").save(tmp_path / "run.npz")
    assert ob.Trainer.load(tmp_path / "run.npz").mode == "on_demand"


def test_a_sampled_shape_says_so_in_each_result(monkeypatch, cli):
    for is_slow, budget in asking._ALLOWANCES.items():
        monkeypatch.setitem(asking._ALLOWANCES, is_slow, budget._replace(proof=40))
    with pytest.warns(ob.GameWarning, match="rests on a sample"):
        public = ob.compile_public_tree(bids())
    assert not public.proved
    for result in (
        lambda: ob.nash_conv(public, "uniform"),
        lambda: ob.solve(public, 0.1),
        lambda: ob.best_response(public, "uniform", 0),
    ):
        with pytest.warns(ob.GameWarning, match="rests on a sample"):
            result()
    assert "rests on a sample" in str(ob.show_policy(public, "uniform"))
