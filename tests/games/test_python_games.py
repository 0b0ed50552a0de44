"""Python games as people write them get what OpenSpiel's own tools give, in every form."""

import json
import pickle
import random
import threading

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as openspiel_policy
from open_spiel.python.algorithms import exploitability

import openspiel_bandit as ob
from openspiel_bandit.games.graphs import checks, variants
from tests import python_games, support
from tests.python_games import Descending, State, picks

every_mode = pytest.mark.parametrize("mode", support.MODES)


class ArrayReturns(State):
    def returns(self):
        return np.array(super().returns(), np.float32)


class KeepsPlayer(State):
    def current_player(self):
        return np.int64(len(self.moves) % 2)


class ArrayActions(State):
    def legal_actions(self, player=None):
        return np.array(pyspiel.State.legal_actions(self, *([] if player is None else [player])))


class DropsHistory(State):
    def clone(self):
        twin = DropsHistory(self.get_game())
        twin.moves = list(self.moves)
        return twin


class SharesMoves(State):
    def clone(self):
        twin = pyspiel.State.clone(self)
        twin.moves = self.moves
        return twin


class CannotBeCopied(State):
    def __init__(self, game):
        super().__init__(game)
        self.lock = threading.Lock()


def by_turn(state):
    return {0: 0.9, 1: 0.1} if len(state.history()) % 2 == 0 else {0: 0.2, 1: 0.8}


class ByTurn(openspiel_policy.Policy):
    def action_probabilities(self, state, player_id=None):
        return by_turn(state)


@every_mode
@pytest.mark.parametrize(
    "state", [ArrayReturns, KeepsPlayer, ArrayActions, DropsHistory, SharesMoves, CannotBeCopied]
)
def test_a_quirk_changes_no_figure(state, mode):
    plain, game = picks(length=4), picks(length=4, state=state)
    expected = exploitability.nash_conv(plain, ByTurn(plain, [0, 1]))
    form = support.in_form(game, mode)
    assert ob.nash_conv(form, by_turn) == pytest.approx(expected)
    learned = [support.trained(g, 50, mode=mode).average_policy() for g in (form, plain)]
    assert ob.nash_conv(form, learned[0]) == pytest.approx(ob.nash_conv(plain, learned[1]))


@pytest.mark.parametrize(
    ("members", "method"),
    [
        ({"returns": lambda self: [1.0]}, "returns"),
        ({"returns": lambda self: {0: 1.0, 1: -1.0}}, "returns"),
        ({"current_player": lambda self: 2}, "current_player"),
        ({"current_player": lambda self: pyspiel.PlayerId.TERMINAL}, "current_player"),
    ],
)
def test_a_broken_method_is_named(members, method):
    with pytest.raises(ob.GameError, match=method):
        ob.compile_game(picks(state=type("Broken", (State,), members)))


def pennies():
    """The second player's list starts with the side that matches, which it cannot see."""
    return picks(
        actions=lambda moves: [moves[0], 1 - moves[0]] if moves else [0, 1],
        payoff=lambda moves: 1 if moves[0] == moves[1] else -1,
    )


@every_mode
def test_the_order_of_actions_shows_no_secret(mode):
    form = support.in_form(pennies(), mode)
    trainer = support.trained(form, 50, mode=mode)
    assert trainer.num_infosets == 2
    assert ob.nash_conv(form, ob.uniform_policy(form)) == 0


@every_mode
@pytest.mark.parametrize("suffix", ["json", "npz", "csv"])
def test_unsorted_actions_survive_saving(mode, suffix, tmp_path):
    game = Descending()
    policy = support.trained(game, 500, mode=mode).average_policy()
    policy.save(tmp_path / f"policy.{suffix}")
    support.assert_same_play(policy, ob.load_policy(tmp_path / f"policy.{suffix}", game))
    assert policy.action_probabilities(game.new_initial_state())[2] > 0.8


def test_bots_and_agents_learn_unsorted_actions():
    game = Descending()
    bots = [ob.LearningBot(game, player, ob.IXOMD(), 0) for player in range(2)]
    for seed in range(500):
        pyspiel.evaluate_bots(game.new_initial_state(), bots, seed)
    played, _ = bots[0].step_with_policy(game.new_initial_state())
    assert max(played, key=lambda pair: pair[1])[0] == 2
    assert dict(played) == pytest.approx(dict(bots[0].get_policy(game.new_initial_state())))


def test_a_list_of_probabilities_follows_the_games_own_order():
    class Snug(Descending):
        def num_distinct_actions(self):
            return 3

    seats = [lambda state: [1, 0, 0], lambda state: {0: 1}]
    assert ob.expected_returns(Descending(), seats)[0] == 2
    with pytest.raises(ob.PolicyError, match="ambiguous"):  # It could be by number.
        ob.expected_returns(Snug(), seats)


RELEASED = support.DATA / "released" / "unsorted"


@pytest.mark.parametrize("name", json.loads((RELEASED / "figures.json").read_text()).items())
def test_released_files_of_a_game_with_unsorted_actions_open(name, tmp_path):
    (name, figure), game = name, Descending()
    if name.startswith("checkpoint"):
        trainer = ob.Trainer.load(RELEASED / name, game)
        trainer.save(tmp_path / name)
        trainer = pickle.loads(pickle.dumps(ob.Trainer.load(tmp_path / name, game)))
        trainer.train(50)
        policy = trainer.average_policy()
    else:
        policy = ob.load_policy(RELEASED / name, game)
    assert ob.nash_conv(game, policy) == pytest.approx(figure, abs=1e-12)


def test_a_game_with_its_own_generator_is_not_started_again():
    kind = python_games.game_type(
        "own_coin", chance=python_games.Type.ChanceMode.SAMPLED_STOCHASTIC
    )

    class Coin(State):
        def returns(self):
            won = float(self.is_terminal()) * self.side
            return [won, -won]

    class Game(python_games.Picks):
        def __init__(self, params=None):
            pyspiel.Game.__init__(self, kind, pyspiel.GameInfo(2, 0, 2, -1.0, 1.0, 0.0, 2), {})
            self.length, self.draws = 2, random.Random(0)

        def new_initial_state(self):
            state = Coin(self)
            state.side = self.draws.choice([-1, 1])
            return state

    pyspiel.register_game(kind, Game)
    match = ob.head_to_head("own_coin", lambda state: {0: 1.0}, 1000)
    assert abs(match.means[0]) < 0.2 < 10 * match.standard_errors[0]


def looping(tie):
    """Chance moves again for as long as it draws `tie`."""
    return picks(
        mover=lambda moves: -1 if moves else 0,
        ends=lambda moves: len(moves) > 1 and moves[-1] != tie,
        text=lambda moves: str(moves[-1:]),
        sees=lambda moves, player: str(player),
    )


@pytest.mark.parametrize("tie", [0, 1])
@pytest.mark.parametrize("compile_it", [ob.compile_game, ob.compile_graph])
def test_a_game_that_may_loop_is_refused_a_compiled_form(compile_it, tie):
    with pytest.raises(ob.GameTooLargeError, match="a line of play that goes on"):
        compile_it(looping(tie))


def test_a_game_that_may_loop_is_learned_on_demand_and_saved(tmp_path):
    game = looping(1)
    trainer = support.trained(game, 20)
    trainer.save(tmp_path / "checkpoint.npz")
    assert ob.Trainer.load(tmp_path / "checkpoint.npz", game).mode == "on_demand"


def test_an_episode_that_never_ends_is_refused(monkeypatch):
    monkeypatch.setattr("openspiel_bandit.games.episodes._OVERTIME_BYTES", 10**6)
    game = picks(ends=lambda moves: moves[-1:] == [1], sees=lambda moves, player: str(player))
    with pytest.raises(ob.GameError, match="has not ended"):
        ob.head_to_head(game, lambda state: {0: 1.0})


def test_a_game_that_can_stall_is_refused_a_graph_by_its_histories():
    with pytest.raises(ob.GameTooLargeError, match=r"over 1e.13 histories"):
        ob.compile_graph("pig(winscore=4)")


def test_saving_copies_no_state_of_a_vast_game(tmp_path):
    copies = []

    class Counted(list):
        def __deepcopy__(self, memo):
            copies.append(1)
            return Counted(self)

    class Heavy(State):
        def __init__(self, game):
            super().__init__(game)
            self.cells = Counted()

    trainer = support.trained(picks(length=60, state=Heavy), 5)
    copies.clear()
    trainer.save(tmp_path / "checkpoint.npz")
    for suffix in ("json", "npz", "csv"):
        trainer.average_policy().save(tmp_path / f"policy.{suffix}")
    assert not copies


CODE = [1, 0, 1, 1, 0, 0, 1, 0, 1, 1, 1, 0, 1, 0]


class Lock(State):
    def __init__(self, game):
        super().__init__(game)
        self.notes = {"on code": True}

    def _apply_action(self, action):
        self.notes["on code"] &= CODE[len(self.moves) :][:1] in ([action], [])
        super()._apply_action(action)

    def returns(self):
        won = float(self.is_terminal() and self.notes["on code"])
        return [won, -won]


def test_a_rare_flag_is_found_beside_a_list_of_moves(monkeypatch):
    monkeypatch.setattr(variants, "_MAX_STATES", 0)
    monkeypatch.setattr(checks, "PLAYS", 0)
    blind = {"observes": True, "sees": lambda moves, player: "", "text": lambda moves: ""}
    with pytest.raises(ob.GameError, match="different futures"):
        ob.compile_graph(picks(length=20, state=Lock, **blind))


class Bell(python_games.Picks):
    """Player 1's information state shows a bell that its observation leaves out."""

    observes = True

    def mover(self, moves):
        return int(len(moves) == 9)

    def text(self, moves):
        return str(sum(moves))

    def payoff(self, moves):
        return sum(moves) % 2

    def make_py_observer(self, iig_obs_type=None, params=None):
        observer, recalls = python_games.Observer(self), getattr(iig_obs_type, "perfect_recall", 0)

        def string_from(state, player):
            own = f"{state.moves[:9]}" if recalls else f"{sum(state.moves)}"
            return f"bell {recalls and sum(state.moves) == 9}" if player else own

        observer.string_from = string_from
        return observer


def test_a_sampled_graph_sees_every_node_of_an_infoset_and_says_that_it_is_sampled(monkeypatch):
    monkeypatch.setattr(checks, "EXHAUSTIVE", 0)
    monkeypatch.setattr(checks, "PLAYS", 0)
    monkeypatch.setattr("openspiel_bandit.games.graphs.labelling._MOVES", 0)
    with pytest.warns(ob.GameWarning, match="is sampled"):
        graph = ob.compile_graph(Bell(length=10))
    assert graph.treeplexes[1].num_infosets == 2
    assert not graph.proved and "sampled" in repr(graph)


@pytest.mark.parametrize(("limit", "word"), [(10**6, "proved"), (0, "sampled")])
def test_commands_say_whether_a_graph_is_proved(limit, word, cli, monkeypatch):
    monkeypatch.setattr(checks, "EXHAUSTIVE", limit)
    monkeypatch.setenv("OPENSPIEL_BANDIT_CACHE", "off")
    game = "--game=nim(pile_sizes=2;3;3)", "--max_nodes=500"
    for command in (
        ["info", *game],
        ["train", *game, "--episodes=10", "--out=run"],
        ["exploitability", "--policy=run", game[1]],
        ["show", "--policy=run", game[1]],
        ["compare", *game, "--algorithms=mccfr", "--episodes=2", "--seeds=1", "--out=study"],
    ):
        assert f"is {word}" in cli(*command).out
