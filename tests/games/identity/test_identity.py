"""The game that is passed is the game that is solved."""

import pickle
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyspiel
import pytest
from open_spiel.python.games import kuhn_poker

import openspiel_bandit as ob
from tests import support
from tests.python_games import Picks, picks

DRAWS = random.Random(0)
MATRIX = 'NFG 1 R "" {{ "A" "B" }} {{ 2 1 }}\n{0} -{0} 0 0\n'


def uniform_nash_conv(game):
    return ob.nash_conv(game, ob.uniform_policy(game))


def uniform_return(game):
    return ob.expected_returns(game, ob.uniform_policy(game))[0]


class BlindState(kuhn_poker.KuhnPokerState):
    def information_state_string(self, player=None):
        return f"{self.current_player() if player is None else player} {self.bets}"


class BlindKuhn(kuhn_poker.KuhnPokerGame):
    def new_initial_state(self):
        return BlindState(self)


def test_wrappers_that_lose_their_parameters_stay_apart():
    for p in (0.1, 0.9):
        text = f"restricted_nash_response(game=kuhn_poker(),p={p})"
        for game in (text, pyspiel.load_game(text)):
            assert ob.compile_game(game).game.new_initial_state().chance_outcomes()[0][1] == p


def test_a_subclass_is_not_its_registered_parent():
    assert uniform_nash_conv("python_kuhn_poker") == pytest.approx(11 / 12)
    assert uniform_nash_conv(BlindKuhn()) == pytest.approx(0.75)
    with pytest.raises(ob.GameError, match="observer"):  # OpenSpiel's C++ would see the cards.
        ob.nash_conv(BlindKuhn(), ob.uniform_policy(BlindKuhn()), engine="openspiel")


def test_an_object_that_play_has_changed_is_scored_as_it_is():
    game = pyspiel.load_game("add_noise(epsilon=1.0,seed=1,game=kuhn_poker())")
    solver = pyspiel.ExternalSamplingMCCFRSolver(game)
    for _ in range(300):
        solver.run_iteration()
    policy = solver.average_policy()
    assert ob.nash_conv(game, policy) == pytest.approx(pyspiel.nash_conv(game, policy, True))


def test_an_edited_attribute_counts():
    game = Picks()
    assert uniform_return(game) == 0.25
    game.prize = 8.0
    assert uniform_return(game) == 2


def test_a_game_that_is_registered_again_has_its_new_rules():
    program = """
import os, pyspiel, openspiel_bandit as ob
from tests.python_games import Picks, game_type
for prize in (1.0, 8.0):
    pyspiel.register_game(game_type("picks"), lambda params, prize=prize: Picks(params, prize))
    print(ob.expected_returns("picks", ob.uniform_policy("picks"))[0], flush=True)
os._exit(0)
"""
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=support.ROOT, text=True)
    assert printed.split() == ["0.25", "2.0"]


def test_an_edited_data_file_counts(tmp_path):
    found = []
    for line in ("1,1,1 8,1,1 8,1,1", "1,1,3 1,0,3 10,0,0"):
        (tmp_path / "deals.txt").write_text(line + "\n")
        text = f"bargaining(instances_file={tmp_path}/deals.txt,max_turns=2)"
        game = pyspiel.load_game(text)
        theirs = pyspiel.expected_returns(
            game.new_initial_state(), pyspiel.UniformRandomPolicy(game), -1, False
        )
        found.append(uniform_return(text))
        assert found[-1] == pytest.approx(theirs[0])
    assert found[0] != found[1]


def test_a_turn_based_matrix_game_is_played():
    assert uniform_return(pyspiel.convert_to_turn_based(support.matrix_game([[1], [3]]))) == 2


@pytest.mark.parametrize(
    "game",
    [
        picks(actions=lambda moves: [] if moves == [1] else [0, 1]),
        picks(mover=lambda moves: len(moves) - 1, outcomes=lambda moves: [(0, 0.25), (0, 0.75)]),
        picks(mover=lambda moves: len(moves) - 1, outcomes=lambda moves: [(0, 0.25), (1, 0.25)]),
        picks(effect=lambda action: action * (DRAWS.random() < 0.5)),
    ],
    ids=["dead end", "repeated chance", "no distribution", "undeclared randomness"],
)
@pytest.mark.parametrize(
    "use",
    [
        ob.compile_game,
        ob.compile_graph,
        lambda game: ob.Trainer(game, ob.LocalOMD(), mode="on_demand").train(100),
        lambda game: ob.head_to_head(game, lambda state: [0.5, 0.5], 100),
    ],
    ids=["tree", "graph", "on demand", "match"],
)
def test_a_broken_contract_gets_a_short_error(game, use):
    with pytest.raises(ob.GameError) as caught:
        use(game)
    assert len(str(caught.value)) < 400


def test_outcomes_of_probability_zero_need_not_be_playable(tmp_path):
    game = picks(
        mover=lambda moves: len(moves) - 1,
        outcomes=lambda moves: [(0, 1.0), (5, 0.0)],
        effect=lambda action: [0, 1][action],
    )
    policy = ob.solve(game)
    policy.save(tmp_path / "p.json")
    assert ob.expected_returns(game, ob.load_policy(tmp_path / "p.json", game))[0] == pytest.approx(
        1, abs=1e-4
    )


def test_numbers_serve_for_string_parameters(tmp_path):
    text = (
        "universal_poker(betting=nolimit,numPlayers=2,numRounds=1,numSuits=2,numRanks=2,"
        "numHoleCards=1,numBoardCards=0,blind=1 1,stack=6 6,firstPlayer=1)"
    )
    ob.uniform_policy(text).save(tmp_path / "p.json")
    assert ob.nash_conv(text, ob.load_policy(tmp_path / "p.json")) == uniform_nash_conv(text)


@pytest.mark.parametrize("mode", ["compiled", "on_demand", "graph"])
def test_files_refuse_a_game_that_differs_in_one_rare_payoff(mode, tmp_path):
    trainer = support.trained(Picks(length=8), 20, mode=mode)
    trainer.save(tmp_path / "c.npz")
    assert ob.Trainer.load(tmp_path / "c.npz", Picks(length=8)).episodes == 20
    with pytest.raises(ob.FileError, match="another game"):
        ob.Trainer.load(tmp_path / "c.npz", Picks(length=8, prize=2))
    with pytest.raises(ob.PolicyError, match="another game"):
        ob.nash_conv(Picks(length=8, prize=2), trainer.average_policy())


def test_a_policy_finds_its_file_from_anywhere_and_notices_an_edit(cli, monkeypatch):
    Path("old").mkdir()
    Path("old/game.nfg").write_text(MATRIX.format(1))
    cli("train", "--game=old/game.nfg", "--episodes=100", "--out=old/run")
    shutil.move("old", "new")
    monkeypatch.chdir("new/run")
    assert ob.load_policy(".").player_ids == [0, 1]
    Path("../game.nfg").write_text(MATRIX.format(2))
    with pytest.raises(ob.FileError, match="payoffs"):
        ob.load_policy("policy.json")


def test_a_policy_loads_whatever_limit_it_needed(tmp_path, monkeypatch):
    support.trained("leduc_poker").average_policy().save(tmp_path / "p.json")
    ob.clear_cache()
    monkeypatch.setattr("openspiel_bandit.games.trees.compiler.MAX_NODES", 100)
    assert len(ob.load_policy(tmp_path / "p.json").to_dict()) == 936


@pytest.mark.parametrize(
    "build", [BlindKuhn, lambda: Picks(prize=3), lambda: support.matrix_game([[1, 2]])]
)
def test_pickling_keeps_the_very_game(build):
    policy = support.trained(build(), 50).average_policy()
    copy = pickle.loads(pickle.dumps(policy))
    np.testing.assert_array_equal(
        ob.expected_returns(copy.game, copy), ob.expected_returns(build(), policy)
    )


def test_a_subclass_of_an_algorithm_resumes_as_itself(tmp_path):
    class Mine(ob.MCCFR):
        pass

    support.trained(episodes=10, algorithm=Mine()).save(tmp_path / "c.npz")
    assert type(ob.Trainer.load(tmp_path / "c.npz").algorithms[0]) is Mine

    class Mine(ob.MCCFR):
        def check(self):
            pass

    with pytest.raises(ob.FileError, match="source code"):
        ob.Trainer.load(tmp_path / "c.npz")
