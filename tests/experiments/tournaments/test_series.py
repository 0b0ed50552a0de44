"""A study's algorithms in a tournament: the table claims only the seeds that it has."""

import pyspiel
import pytest

import openspiel_bandit as ob
from openspiel_bandit import experiments


@pytest.fixture
def grow(tmp_path):
    def add(algorithms, **options):
        experiments.compare("kuhn_poker", algorithms, episodes=20, out=tmp_path, **options)
        return ob.tournament("kuhn_poker", {"study": tmp_path, "random": "uniform"})

    return add


def test_an_algorithm_with_no_policy_is_named(grow, tmp_path):
    experiments.compare("kuhn_poker", "ixomd", episodes=20, seeds=2, out=tmp_path)
    table = grow("local_omd", keep_policies=True)
    assert table.names == ["local_omd", "random"]
    assert "ixomd is left out" in str(table)


def test_missing_seeds_are_named_unless_an_algorithm_draws_nothing(grow):
    grow("local_omd", seeds=3, keep_policies=True)
    assert "cfr_plus has" not in str(grow("cfr_plus"))
    table = grow("ixomd", seeds=1)
    assert "ixomd has only one seed" in str(table)
    assert "ixomd has only one seed" in table.latex()
    assert "local_omd plays with only 2 of its 3 seeds" in str(grow("ixomd", seeds=2))


def test_a_bot_starts_afresh_in_each_seeds_tournament(grow, tmp_path):
    counts = []

    class Counting(pyspiel.Bot):
        episodes = 0

        def restart(self):
            self.episodes += 1
            counts.append(self.episodes)

        def step(self, state):
            return 0

    grow("local_omd", seeds=3, keep_policies=True)
    ob.tournament("kuhn_poker", {"study": tmp_path, "bot": [Counting(), Counting()]}, 10)
    assert max(counts) == 5
