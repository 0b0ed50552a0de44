"""A policy is read as the one that its author meant, or it is refused."""

import csv
import json
import random
import zipfile

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as openspiel_policy
from open_spiel.python.algorithms import best_response

import openspiel_bandit as ob
from tests import support


def test_a_policy_sees_the_strings_of_the_simultaneous_game():
    game = pyspiel.load_game("matrix_rps")
    rock = {game.new_initial_state().information_state_string(p): {0: 1.0} for p in range(2)}
    uniform = dict.fromkeys(range(3), 1 / 3)

    class Stored:
        def action_probabilities(self, state, player_id=None):
            return rock.get(state.information_state_string(player_id), uniform)

    assert ob.nash_conv(game, Stored()) == pytest.approx(2)
    with pytest.raises(ob.PolicyError, match="simultaneous"):
        ob.nash_conv(game, lambda state: rock.get(state.information_state_string(), uniform))


def test_openspiels_response_in_a_simultaneous_game_has_its_value():
    game = pyspiel.load_game("goofspiel(num_cards=3,imp_info=True,points_order=descending)")
    uniform = openspiel_policy.UniformRandomPolicy(game)
    response = best_response.BestResponsePolicy(game, 1, uniform)
    value = response.value(game.new_initial_state())
    assert ob.expected_returns(game, [uniform, response])[1] == pytest.approx(value)


def test_names_that_are_numbers_are_ambiguous_in_a_file_too(tmp_path):
    game = tmp_path / "game.nfg"
    names = '{ "1" "2" "3" }'
    game.write_text(
        f'NFG 1 R "" {{ "A" "B" }} {{ {names} {names} }} "" {{ {{ "" 1, -1 }} }} {"1 " * 9}'
    )
    table = {label: {"1": 0.5, "2": 0.5} for label in ob.uniform_policy(game).to_dict()}
    (tmp_path / "policy.json").write_text(json.dumps(table))
    for policy in (table, tmp_path / "policy.json"):
        with pytest.raises(ob.PolicyError, match="ambiguous"):
            ob.nash_conv(game, policy)


def test_a_lost_row_is_not_taken_for_rounding(tmp_path):
    ob.joint_policy("blotto", [lambda state: [1 / 66] * 66] * 2).save(path := tmp_path / "p.csv")
    with path.open(newline="") as file:
        header, _, *rest = csv.reader(file)
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rest])
    with pytest.raises(ob.PolicyError, match="sum to"):
        ob.nash_conv("blotto", path)


def test_a_solvers_tolerance_is_forgiven():
    tree = ob.compile_game("matrix_rps")
    rock = np.array([1, 1, -1e-12, 1e-12])
    assert ob.nash_conv(tree, ob.policy_from_strategies(tree, [rock, rock])) == pytest.approx(2)


def test_a_policy_that_counts_its_moves_gets_no_exact_score():
    class Counting:
        count = 0

        def action_probabilities(self, state):
            self.count = 1 if state.move_number() < 2 else self.count + 1
            return {state.legal_actions()[0 if self.count % 3 else -1]: 1.0}

    table = ob.tournament("nim(pile_sizes=2;2;3)", {"it": Counting(), "random": "uniform"}, 4)
    assert not table.exact[0, 1]


def test_a_policy_that_tosses_its_own_coin_gets_a_true_bound():
    coin = random.Random(0)
    moody = lambda state: {int(coin.random() < 0.2): 1.0}  # noqa: E731
    bound = ob.nash_conv_lower_bound("kuhn_poker", moody, training_episodes=3000, episodes=2000)
    assert 0.5 < bound.nash_conv < ob.nash_conv("kuhn_poker", lambda state: [0.8, 0.2])


def test_an_opponent_whose_answers_change_is_refused():
    row = {0: 1.0}
    trainer = support.trained(episodes=10, algorithm=[ob.IXOMD(), lambda state: dict(row)])
    row[1] = row.pop(0)
    with pytest.raises(ob.PolicyError, match="changed its answer"):
        trainer.train(10)


def test_a_complete_csv_of_a_game_with_no_tree_is_its_dict(tmp_path):
    game = "big_leduc(numRanks=8,maxRaises=4 4)"
    table = {}
    for player in range(2):
        states = [ob.uniform_policy(game).game.new_initial_state()]
        for state in states:
            actions = state.legal_actions()
            if state.current_player() == player:
                table[player, state.information_state_string()], actions = None, [1]
            elif len(state.history()) == 1 - player:
                actions = actions[:3]  # The other's card matters only for the cards that it leaves.
            states += map(state.child, actions)
    with (tmp_path / "calls.csv").open("w", newline="") as file:
        header = "player", "infoset", "action", "action_name", "probability"
        csv.writer(file).writerows([header, *((*key, 1, "", 1) for key in table)])
    calls = ob.nash_conv(game, {label: {1: 1.0} for _, label in table})
    assert ob.nash_conv(game, tmp_path / "calls.csv") == pytest.approx(calls)


def test_files_that_would_flood_the_memory_are_refused(tmp_path):
    (tmp_path / "p.json").write_text('{"0": {"0": ' + "1" * 5000 + "}}")
    support.trained(episodes=9).average_policy().save(tmp_path / "p.npz")
    with zipfile.ZipFile(tmp_path / "p.npz", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("more.npy", bytes(2**28 + 1))
    for name in ("p.json", "p.npz"):
        with pytest.raises(ob.FileError):
            ob.load_policy(tmp_path / name, "kuhn_poker")
