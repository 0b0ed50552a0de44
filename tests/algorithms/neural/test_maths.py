"""The sparse kernels against finite differences, and a whole round against a dense version."""

from array import array

import numpy as np
import pytest

import openspiel_bandit as ob
from openspiel_bandit.algorithms.neural import fitting, learner, network, rounds
from openspiel_bandit.algorithms.neural.seat import NeuralSeat
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.rng import new_rng
from tests.algorithms.neural import dense


@pytest.mark.parametrize("hidden", [(6,), (7, 5), (5, 4, 3)])
def test_gradients_match_finite_differences(hidden):
    draws = np.random.default_rng(0)
    layers, size = network.plan_layers(5 + 2, hidden, 4)
    net = network.new_network(draws.normal(0, 0.5, size).astype(np.float32), layers)
    played = rounds.MoveBuffer(
        np.zeros(30, rounds.MOVE),
        np.zeros(1000, np.int32),
        np.zeros(1000, np.float32),
        np.array([0, 0, rounds.OPEN, rounds.OPEN]),
    )
    usual = np.array([0, 1, 0, 0, 1], np.float32)
    tensors = draws.choice([0, 1, 0.5, -7, 30], (30, 5)).astype(np.float32)
    masks = draws.permuted(np.tile([True, True, True, False], (30, 1)), axis=1)
    actions = []
    for move in range(30):
        legal = array("i", np.flatnonzero(masks[move]))
        place = rounds.act(net, played, usual, tensors[move], move % 2, legal, 0.0, new_rng(move))
        actions.append(legal[place])
    inputs = np.hstack([dense.squashed(tensors) - usual, np.eye(2)[np.arange(30) % 2]])
    views = network.matrices(net.weights, layers)
    played_logs, values = dense.forward(views, inputs, masks)
    np.testing.assert_allclose(played.moves["value"], values, atol=1e-4)

    net.weights[:] += draws.normal(0, 0.2, size)  # So that some ratios are clipped.
    played.moves["advantage"] = draws.normal(size=30)
    played.moves["target"] = draws.normal(size=30)
    weights = fitting.Loss(0.3, 0.1, 0.25, 0.2, barrier=0.15)
    optimizer = fitting.new_optimizer(net, np.zeros(7, np.float32))
    fitting.add_gradients(net, optimizer, played, np.arange(30), weights)
    batch = inputs, masks, actions, played_logs, played.moves["advantage"], played.moves["target"]
    expected = dense.slopes(views, batch, weights, 1e-6)
    for ours, theirs in zip(network.matrices(optimizer.gradient, layers), expected, strict=True):
        np.testing.assert_allclose(ours[0], theirs[0], atol=1e-4, rtol=1e-3)
        np.testing.assert_allclose(ours[1], theirs[1], atol=1e-4, rtol=1e-3)


def recorded_round(game, monkeypatch):
    """Returns a trainer after one round, its first layers, and each player's episodes."""
    trainer = ob.Trainer(game, ob.NeuralOMD(hidden=(5, 4), entropy=0.2, entropy_decay=0.5))
    model = unwrap(trainer.current_policy()).seat(0).model
    episodes = []
    moves = {player: [] for player in range(trainer.game.num_players())}
    choose, learn = NeuralSeat.choose, NeuralSeat.learn

    def watched_choose(seat, state, label, actions, rng):
        action = choose(seat, state, label, actions, rng)
        if len(actions) > 1:
            tensor = getattr(state, f"{model.tensors}_tensor")(seat.player)
            number = sum(map(len, [*moves.values(), *(own for own, _ in episodes)]))
            paid = state.returns()[seat.player]
            moves[seat.player].append((number, seat.player, tensor, actions, action, paid))
        watched_choose.state = state
        return action

    def watched_learn(seat, loss):
        episodes.append((moves[seat.player], watched_choose.state.returns()[seat.player]))
        moves[seat.player] = []
        learn(seat, loss)

    monkeypatch.setattr(NeuralSeat, "choose", watched_choose)
    monkeypatch.setattr(NeuralSeat, "learn", watched_learn)
    trainer.train(moves=learner.ROUND_MOVES)
    return trainer, model, episodes


@pytest.mark.parametrize("game", ["kuhn_poker", "cliff_walking(height=3,width=3,horizon=5)"])
def test_a_round_matches_a_dense_version(game, monkeypatch):
    orders = []
    shuffle = fitting.shuffle
    monkeypatch.setattr(fitting, "shuffle", lambda x, rng: (shuffle(x, rng), orders.append(x)))
    trainer, model, episodes = recorded_round(game, monkeypatch)
    players = trainer.game.num_players()
    moves = sorted(move for own, _ in episodes for move in own)
    centre = unwrap(trainer).learners[0]._learner.layout.centre.astype(float)
    inputs = np.array(
        [[*dense.squashed(m[2]) - model.usual, *np.eye(players)[m[1]]] for m in moves]
    )
    inputs -= centre
    masks = np.array([np.isin(range(model.num_actions), move[3]) for move in moves])
    actions = np.array([move[4] for move in moves])
    views = network.matrices(model.weights, model.layers)
    layers = [[part.astype(float) for part in layer] for layer in views]
    layers[0][1] += centre @ layers[0][0]
    played_logs, values = dense.forward(layers, inputs, masks)

    advantages = np.zeros(len(moves))
    discount = 1.0 if game == "kuhn_poker" else 0.99
    for own, final in episodes:
        paid_next, value_next, advantage = final, 0.0, 0.0
        for number, *_, paid in reversed(own):
            reward = (paid_next - paid) / model.return_scale
            advantage = reward + discount * (value_next + 0.8 * advantage) - values[number]
            advantages[number], paid_next, value_next = advantage, paid, values[number]
    targets = values + advantages
    spread = advantages.std()
    advantages = (advantages - advantages.mean()) / (spread + 1e-6)

    age = len(moves) / 2048
    rate = 0.0025 / np.sqrt(1 + age / 30)
    entropy = 0.2 / np.sqrt(1 + age / 100)
    barrier = 0.5 * entropy if game == "kuhn_poker" else 0.0
    weights = entropy, 0.1, 0.25 / max(spread, 0.25), 0.2, barrier
    parts = [part for layer in layers for part in layer]
    firsts, seconds = ([np.zeros_like(part) for part in parts] for _ in range(2))
    for step, rows in enumerate(np.array_split(orders[0], 8), 1):
        batch = [x[rows] for x in (inputs, masks, actions, played_logs, advantages, targets)]
        slopes = [x for layer in dense.slopes(layers, batch, weights, 1e-20j) for x in layer]
        for number, slope in enumerate(slopes):
            firsts[number] = 0.9 * firsts[number] + 0.1 * slope
            seconds[number] = 0.99 * seconds[number] + 0.01 * slope**2
            size = np.sqrt(seconds[number] / (1 - 0.99**step)) + 1e-6
            parts[number] -= (
                rate * (3 if number < 2 else 1) * firsts[number] / (1 - 0.9**step) / size
            )
    layers[0][1] -= centre @ layers[0][0]

    learned = unwrap(trainer.current_policy()).seat(0).model
    assert np.abs(learned.weights - model.weights).max() > 0.01
    for ours, theirs in zip(network.matrices(learned.weights, model.layers), layers, strict=True):
        np.testing.assert_allclose(ours[0], theirs[0], atol=3e-4)
        np.testing.assert_allclose(ours[1], theirs[1], atol=3e-4)
