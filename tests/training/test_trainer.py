import os
import signal
import threading

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as openspiel_policy

import openspiel_bandit as ob
from openspiel_bandit.training.turns import plan_turns
from tests import support

OPPONENT = support.random_table("kuhn_poker", 0)


@pytest.mark.parametrize(
    "algorithm", [ob.LocalOMD(), ob.CFRPlus(), ob.EFCEOMD(feedback="full")], ids=lambda a: a.name
)
def test_regret_is_the_sum_over_the_rounds(algorithm):
    trainer, treeplex = (
        ob.Trainer("kuhn_poker", [OPPONENT, algorithm]),
        ob.compile_game("kuhn_poker").treeplexes[1],
    )
    rounds = []
    for _ in range(40):
        rounds.append((1 / 40, trainer.current_policy()))
        trainer.train(1)
    best = ob.best_response("kuhn_poker", OPPONENT, 1)["best_response_value"]
    expected = sum(best - ob.expected_returns("kuhn_poker", policy)[1] for _, policy in rounds)
    assert trainer.regret(1, realized=False) == pytest.approx(expected)
    assert trainer.trigger_regret(1) == pytest.approx(40 * ob.efce_gains("kuhn_poker", rounds)[1])
    assert trainer.average_policy().to_dict()["0"] == pytest.approx(OPPONENT["0"])
    assert trainer.num_infosets == treeplex.num_infosets


def test_realized_regret_counts_exploration():
    trainer = support.trained(episodes=100_000, algorithm=[ob.LocalOMD(), OPPONENT])
    assert trainer.regret(0, realized=False) < 1000 < 10_000 < trainer.regret(0)


def test_trigger_regret_needs_fixed_opponents():
    with pytest.raises(ob.InputError, match="other seats to be fixed"):
        support.trained().trigger_regret(0)


@pytest.mark.parametrize("other", [ob.IXOMD(), ob.CFRPlus()], ids=lambda a: a.name)
def test_different_algorithms_learn_against_each_other(other):
    policy = support.trained(episodes=20_000, algorithm=[ob.LocalOMD(), other]).average_policy()
    assert ob.nash_conv("kuhn_poker", policy) < 0.15


def test_no_seat_learns_from_anothers_exploration():
    turns = plan_turns([ob.LocalOMD(), None, ob.IXOMD(), ob.MCCFR()])
    assert turns.explorers.tolist() == [0, -1, 3]
    assert turns.learns.astype(int).tolist() == [[1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seats": ob.LocalOMD}, "with the brackets"),
        ({"seats": "local_omb"}, "local_omd"),
        ({"seats": [ob.LocalOMD()]}, "2 players"),
        ({"seats": [ob.LocalOMD(), 3]}, "OpenSpiel policy"),
        ({"seed": -1}, "seed"),
        ({"mode": "fast"}, "auto, compiled, on_demand"),
        ({"mode": "on_demand", "keep_device": True}, "needs a compiled game"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ob.Error, match=message):
        ob.Trainer(**{"game": "kuhn_poker", "seats": ob.LocalOMD()} | arguments)


def test_ctrl_c_stops_at_a_whole_episode():
    trainer = support.trained()
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        trainer.train(10**12)
    unbroken = support.trained(episodes=trainer.episodes)
    assert trainer.average_policy().to_dict() == unbroken.average_policy().to_dict()


def test_no_global_generator_is_touched():
    before = np.random.get_state()[1].tolist()  # noqa: NPY002
    support.trained(mode="on_demand", episodes=20)
    assert np.random.get_state()[1].tolist() == before  # noqa: NPY002


class TestOnDemand:
    @pytest.mark.parametrize(
        ("game", "mode", "reason"),
        [
            ("kuhn_poker", "compiled", "58 nodes"),
            ("dark_hex", "on_demand", "too large"),
            ("tarok", "on_demand", "samples"),
        ],
    )
    def test_auto_says_what_it_chose(self, game, mode, reason):
        trainer = ob.Trainer(game, ob.LocalOMD())
        assert trainer.mode == mode
        assert reason in trainer.mode_reason

    def test_sampled_chance_is_seeded_and_goes_on_from_a_checkpoint(self, tmp_path, quiet):
        support.trained("negotiation", 30).save(tmp_path / "c")
        resumed = ob.Trainer.load(tmp_path / "c")
        resumed.train(30)
        for name, trainer in (("resumed", resumed), ("whole", support.trained("negotiation", 60))):
            trainer.average_policy().save(tmp_path / name)
        assert (tmp_path / "resumed").read_text() == (tmp_path / "whole").read_text()

    def test_at_the_memory_limit_nothing_is_lost(self, quiet, tmp_path):
        trainer = ob.Trainer("dark_hex", ob.LocalOMD(), max_memory=100_000)
        with pytest.raises(ob.MemoryLimitError, match="max_memory=100,000"):
            trainer.train(10_000)
        trainer.save(tmp_path / "c")
        resumed = ob.Trainer.load(tmp_path / "c")
        resumed.max_memory *= 100
        resumed.train(500 - resumed.episodes)
        support.assert_same_play(
            resumed.average_policy(), support.trained("dark_hex", 500).average_policy()
        )

    @pytest.mark.parametrize(
        "algorithm", [ob.LocalOMD(), ob.MCCFR(), ob.IXOMD()], ids=lambda a: a.name
    )
    def test_games_of_3000_moves_stay_finite(self, algorithm, quiet):
        trainer = support.trained("laser_tag", 4, algorithm)
        for seat in trainer._inner.learners:
            assert seat.treeplex.depth == 1000
            for average in (True, False):
                behavioral = seat.policy(average).behavioral
                np.testing.assert_allclose(
                    np.add.reduceat(behavioral, seat.treeplex.starts[:-1]), 1
                )


class TestCheckpoints:
    def test_a_game_with_no_string_loads_with_game(self, tmp_path):
        game = support.matrix_game([[1, 0], [0, 2]])
        support.trained(game, 50).save(tmp_path / "c")
        with pytest.raises(ob.FileError, match="game="):
            ob.Trainer.load(tmp_path / "c")
        with pytest.raises(ob.FileError, match="another game"):
            ob.Trainer.load(tmp_path / "c", support.matrix_game([[1, 0], [0, 3]]))
        assert ob.Trainer.load(tmp_path / "c", game=game).episodes == 50

    def test_fixed_seats_and_regret_are_kept(self, tmp_path):
        trainer = support.trained(algorithm=[ob.LocalOMD(), OPPONENT])
        trainer.save(tmp_path / "c")
        loaded = ob.Trainer.load(tmp_path / "c")
        for one in (trainer, loaded):
            one.train(100)
        assert loaded.regret(0, realized=True) == trainer.regret(0, realized=True)

    def test_a_policy_that_cannot_be_stored_is_asked_for(self, tmp_path):
        first = openspiel_policy.FirstActionPolicy(pyspiel.load_game("dark_hex"))
        support.trained("dark_hex", 20, [ob.LocalOMD(), first]).save(tmp_path / "c")
        with pytest.raises(ob.InputError, match="opponents="):
            ob.Trainer.load(tmp_path / "c")
        assert ob.Trainer.load(tmp_path / "c", opponents={1: first}).episodes == 20

    @pytest.mark.parametrize("mode", ["compiled", "on_demand"])
    def test_damage_is_refused(self, tmp_path, mode):
        support.trained(mode=mode).save(tmp_path / "c.npz")
        whole, arrays = (tmp_path / "c.npz").read_bytes(), dict(np.load(tmp_path / "c.npz"))
        for content in (
            whole[: len(whole) // 2],
            b"",
            b"{}",
            whole[:600] + bytes(200) + whole[800:],
        ):
            (tmp_path / "c.npz").write_bytes(content)
            with pytest.raises(ob.FileError, match="damaged"):
                ob.Trainer.load(tmp_path / "c.npz")
        for change in ({"rng": np.array([print])}, {"seat0.sequences.policy": np.zeros(3)}):
            np.savez(tmp_path / "c.npz", **arrays | change)
            with pytest.raises(ob.FileError, match="damaged"):
                ob.Trainer.load(tmp_path / "c.npz")


class TestDevice:
    def test_keeping_one_changes_no_episode(self):
        kept, plain = support.trained(device_size=50), support.trained()
        assert len(kept.correlation_device()) == 50
        assert kept.average_policy().to_dict() == plain.average_policy().to_dict()
        with pytest.raises(ob.InputError, match="keep_device=True"):
            plain.correlation_device()

    def test_every_round_is_equally_likely_to_be_kept(self):
        counts = np.zeros(12)
        for seed in range(400):
            trainer, rounds = (
                ob.Trainer("matrix_pd", ob.DilatedOMD(learning_rate=1), seed, device_size=3),
                [],
            )
            for _ in counts:
                rounds.append(trainer._inner.behavioral(0)[1])
                trainer.train(1)
            counts += np.isin(rounds, trainer.correlation_device()._inner.behaviorals[0][:, 1])
        np.testing.assert_allclose(counts / 400, 3 / 12, atol=0.07)
