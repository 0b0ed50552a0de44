"""SharedOMD, held to a plain version of its formulas, and the same on every form of a game."""

import collections
import copy
import math

import numpy as np
import pyspiel
import pytest
from open_spiel.python import rl_environment

import openspiel_bandit as ob
from openspiel_bandit.algorithms.sharing.visit_counts import VisitCounts
from tests import support
from tests.python_games import picks


class Row:
    def __init__(self, count, baseline, scale, rate):
        self.rate = rate
        self.G, self.V, self.B = np.zeros(count), np.zeros(count), np.full(count, baseline)
        self.S, self.visits, self.policy = scale, 0, np.full(count, 1 / count)

    def step(self, k, value, pi, sigma):
        surprise, mean = value - self.B[k], pi @ self.B
        self.G += self.B - mean
        self.G[k] += surprise / sigma
        self.V[k] = min(self.V[k] + 1, max(16, math.sqrt(self.visits) / 10))
        self.B[k] += surprise / (self.V[k] + 1)
        self.S = math.hypot(self.S, surprise / sigma)
        return mean + min(pi[k] / sigma, 1) * surprise

    def refresh(self):
        optimism = 200 * max(1, math.sqrt(self.visits / 1000))
        scores = -self.rate / self.S * (self.G + optimism * self.B)
        self.policy = np.exp(scores - scores.max()) / np.exp(scores - scores.max()).sum()


class Plain:
    """docs/sharing.md for one player, with dicts. A move is (infoset, group, action, paid)."""

    def __init__(self, trusts, rate):
        self.trusts, self.rate = trusts, rate
        self.groups, self.own, self.counts, self.losses = {}, {}, collections.Counter(), []
        self.group_mass = collections.defaultdict(float)
        self.own_mass, self.parent_of, self.total = collections.defaultdict(float), {}, 0.0

    def policy(self, infoset, group):
        row = self.own.get(infoset) or self.groups.get(group)
        return row.policy if row else np.full(len(group[1]), 1 / len(group[1]))

    def reach(self, infoset):
        parent, k = self.parent_of[infoset]
        return self.reach(parent) * self.own[parent].policy[k] if parent is not None else 1.0

    def moments(self):
        mean = np.mean(self.losses) if self.losses else 0.5
        squares = np.square(np.array(self.losses) - mean).sum()
        return mean, math.sqrt((squares + 3 / 4) / (len(self.losses) + 3))

    def learn(self, moves, loss):
        t, (mean, spread) = len(self.losses), self.moments()
        for _, group, _, paid in moves:
            if group not in self.groups:
                self.groups[group] = Row(len(group[1]), mean + paid - spread / 2, spread, self.rate)
                self.group_mass[group] = self.total * self.groups[group].policy
            self.groups[group].visits += 1
        self.total += math.sqrt(t + 1)
        for group, row in self.groups.items():
            self.group_mass[group] += math.sqrt(t + 1) * row.policy
        for infoset, row in self.own.items():
            self.own_mass[infoset] += math.sqrt(t + 1) * self.reach(infoset) * row.policy
        value = loss
        for infoset, group, k, paid in reversed(moves):
            pi, own = self.policy(infoset, group), self.own.get(infoset)
            if len(pi) > 1:
                step = k, value + paid, pi, 0.45 * pi[k] + 0.55 / len(pi)
                value = self.groups[group].step(*step) - paid
                if own:
                    own.visits += 1
                    before = own.G.copy()
                    value = own.step(*step) - paid
                    if self.trusts:
                        own.G -= pi @ (own.G - before)
                    else:
                        own.refresh()
        for _, group, _, _ in moves:
            self.groups[group].refresh()
        if self.trusts:
            owned = [(self.own[move[0]], move[1]) for move in moves if move[0] in self.own]
            for own, group in owned:
                own.policy = self.groups[group].policy
            self.trusts = all(-own.G.min() <= 5 * own.S for own, _ in owned)
        self.losses.append(loss)
        self.split(moves)

    def split(self, moves):
        parent = None, None
        for infoset, group, k, _ in moves:
            if infoset not in self.own:
                self.counts[infoset] += 1
                if self.counts[infoset] >= max(8, 2 * math.sqrt(self.groups[group].visits)):
                    self.own[infoset], self.parent_of[infoset] = (
                        copy.deepcopy(self.groups[group]),
                        parent,
                    )
                    self.own[infoset].visits, self.own_mass[infoset] = 0, np.zeros(len(group[1]))
                    row = self.own[infoset]
                    row.G = np.minimum(row.G - row.G.min(), 10 * row.S / row.rate)
                    if self.trusts:
                        self.own[infoset].G[:], self.own[infoset].S = 0, self.moments()[1]
                return
            parent = infoset, k

    def average(self, infoset, group, weight):
        """`weight` is the average's own weight of the sequence before the infoset."""
        if group not in self.groups:
            return self.policy(infoset, group)
        shared = self.group_mass[group] / self.group_mass[group].sum()
        if infoset not in self.own:
            return shared
        since = self.own_mass[infoset]
        return (since + (weight - since.sum()) * shared) / weight


def place(state):
    return state.information_state_string(), (
        state.observation_string(),
        tuple(state.legal_actions()),
    )


@pytest.mark.parametrize("mode", support.MODES)
@pytest.mark.parametrize(
    "name", ["leduc_poker", "nim(pile_sizes=2;2;3)", "cliff_walking(height=3,width=3,horizon=6)"]
)
@pytest.mark.parametrize("key", [None, lambda state: state.observation_string()])
def test_it_follows_its_formulas(name, mode, key):
    game, rng = pyspiel.load_game(name), np.random.default_rng(0)
    plain = Plain(key is not None, rate=4 if game.num_players() == 1 else 2)
    bot = ob.LearningBot(game, 0, ob.SharedOMD(key=key), 0, mode=mode, take_turns=False)
    high, span, paths = game.max_utility(), game.max_utility() - game.min_utility(), []
    for _ in range(400):
        state, moves, path = game.new_initial_state(), [], []
        bot.restart()
        while not state.is_terminal():
            if state.current_player() != 0:  # Few choices, so that infosets come again.
                state.apply_action(rng.choice(state.legal_actions()[:2]))
                continue
            (sampling, action), pi = bot.step_with_policy(state), plain.policy(*place(state))
            np.testing.assert_allclose(
                [p for _, p in sampling], 0.45 * pi + 0.55 / len(pi), atol=2e-3
            )
            paid = state.returns()[0] / span if "cliff" in name else 0.0
            moves.append((*place(state), state.legal_actions().index(action), paid))
            path.append((state.clone(), moves[-1][2]))
            state.apply_action(action)
        bot.flush()
        plain.learn(moves, (high - state.returns()[0]) / span)
        paths.append(path)
    assert 2 < len(plain.own) < len({move for path in paths for move in map(str, path)})
    average = bot.average_policy()
    for path in paths:
        weight = plain.total
        for state, k in path:
            expected = plain.average(*place(state), weight)
            np.testing.assert_allclose(list(average(state).values()), expected, atol=2e-3)
            weight *= expected[k]


@pytest.mark.parametrize(
    "game",
    [
        "kuhn_poker(players=3)",
        "nim(pile_sizes=2;3;3)",
        "goofspiel(num_cards=3)",
        "cliff_walking(height=3,width=3,horizon=6)",
        "misere(game=nim(pile_sizes=1;2;3))",
        str(support.ROOT / "scripts" / "matrix_2x3.nfg"),
        picks(length=6, observes=True, sees=lambda moves, player: f"{player} {moves[player::2]}"),
    ],
    ids=str,
)
def test_the_forms_agree(game):
    bounds = None if isinstance(game, str) else (-1, 1)  # A tree would tighten loose ones.
    tree, *others = (
        support.trained(game, 1000, ob.SharedOMD(), mode=mode, utility_bounds=bounds)
        for mode in support.MODES
    )
    for other in others:
        for read in (ob.Trainer.average_policy, ob.Trainer.current_policy):
            ours = read(other).to_dict()
            for key, row in read(tree).to_dict().items():
                assert ours[key] == pytest.approx(row, abs=1e-9)


@pytest.mark.parametrize("mode", support.MODES)
def test_a_key_that_forgets_too_much_loses_its_trust(mode):
    blind = {split: ob.SharedOMD(key=lambda state: 0, split=split) for split in (True, False)}
    scores = {
        split: ob.nash_conv(
            "kuhn_poker", support.trained("kuhn_poker", 30_000, one, mode=mode).average_policy()
        )
        for split, one in blind.items()
    }
    assert scores[True] < 0.15 < 0.3 < scores[False]


def test_an_online_learner_shares_on_a_games_treeplex():
    treeplex = ob.compile_game("nim(pile_sizes=1;2;3)").treeplexes[0]
    shared, alone = (kind().learner(treeplex) for kind in (ob.SharedOMD, ob.LocalOMD))
    path = support.random_path(treeplex, shared.sampling_strategy(), np.random.default_rng(1))
    changed = []
    for learner in (shared, alone):
        learner.observe_trajectory(path, 0.0)
        policy = treeplex.to_behavioral(learner.current_strategy())
        changed.append((abs(policy - treeplex.uniform()) > 1e-6).sum())
    assert changed[0] > changed[1] > 0
    with pytest.raises(ob.InputError, match="belongs to no game"):
        ob.SharedOMD(key=str).learner(ob.Treeplex.from_parents([0], [2]))


def test_it_learns_where_infosets_seldom_come_twice():
    trainers = (
        support.trained("nim", 10_000, kind(), mode="on_demand")
        for kind in (ob.SharedOMD, ob.LocalOMD)
    )
    shared, alone = trainers
    players = {"shared": shared.average_policy(), "alone": alone.average_policy()}
    assert ob.tournament("nim", players, 600, mode="on_demand").means[0, 1] > 0.4
    assert shared.num_infosets < alone.num_infosets / 5


def test_agents_that_read_states_learn_as_bots_do():
    game = pyspiel.load_game("nim(pile_sizes=2;2;3)")
    environment = rl_environment.Environment(game, include_full_state=True)
    agents = [ob.Agent(game, seat, ob.SharedOMD(), mode="on_demand") for seat in range(2)]
    bots = [ob.LearningBot(game, seat, ob.SharedOMD(), 0) for seat in range(2)]
    for _ in range(200):
        pyspiel.evaluate_bots(game.new_initial_state(), bots, 0)
        step = environment.reset()
        while not step.last():
            step = environment.step([agents[step.current_player()].step(step).action])
        for agent in agents:
            agent.step(step)
    for agent, bot in zip(agents, bots, strict=True):
        expected = bot.average_policy().to_dict()
        for key, row in agent.average_policy().to_dict().items():
            assert row == pytest.approx(expected[key], abs=1e-9)


def test_regret_is_close_to_the_sum_over_every_episode(tmp_path):
    game = ob.compile_game("kuhn_poker")
    uniform = ob.uniform_policy(game)
    trainer, won = ob.Trainer(game, [ob.SharedOMD(), uniform]), 0.0
    for episode in range(1, 1001):
        won += ob.expected_returns(game, [trainer.current_policy(), uniform])[0]
        trainer.train(1)
        if episode == 100:
            assert trainer.regret(0, realized=False) == pytest.approx(0.5 * episode - won, abs=1e-9)
    trainer.save(tmp_path / "run")
    with pytest.warns(ob.GameWarning, match="rests on a sample"):
        assert ob.Trainer.load(tmp_path / "run").regret(0, realized=False) == pytest.approx(
            500 - won, abs=2
        )
    grown = ob.Trainer(game, [ob.SharedOMD(), uniform], mode="on_demand")
    assert grown.regret(0, realized=True) == 0
    assert grown.regret(0, realized=False) == 0


def test_counts_of_infosets_that_never_come_again_take_bounded_memory(monkeypatch):
    monkeypatch.setattr("openspiel_bandit.algorithms.sharing.visit_counts._MIN_COUNTED", 100)
    counts = VisitCounts()
    for number in range(5000):
        counts.add(str(number), 0, 0, rows=0)
        often = counts.add("often", 0, 0, rows=0)
    assert len(counts.to_arrays()[0]) <= 101
    assert often > 4900


def test_the_memory_limit_stops_it_whole():
    trainer = ob.Trainer("connect_four", ob.SharedOMD(), max_memory=500_000)
    with pytest.raises(ob.MemoryLimitError):
        trainer.train(10_000)
    assert 500_000 < trainer.nbytes < 1_000_000
    assert trainer.average_policy()(trainer.game.new_initial_state()) != dict.fromkeys(
        range(7), 1 / 7
    )
