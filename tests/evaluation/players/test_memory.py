"""What a bot remembers stays in its pair and its seat."""

import concurrent.futures
import random
import subprocess
import sys
import threading

import numpy as np
import pyspiel
import pytest

import openspiel_bandit as ob
from tests.support import REPEATED

BETS = lambda state: {1: 1.0}  # noqa: E731
PASSES = lambda state: {0: 1.0}  # noqa: E731


class Imitator(pyspiel.Bot):
    """Bets if it has seen more bets than passes, and now and then at random."""

    def __init__(self, noise=0.0):
        super().__init__()
        self.seen = [0, 0]
        self.noise = noise
        self.draws = random.Random(0)

    def inform_action(self, state, player, action):
        if player >= 0:
            self.seen[action] += 1

    def step(self, state):
        return int(self.seen[1] > self.seen[0] or self.draws.random() < self.noise)


@pytest.mark.parametrize(
    "make", [lambda: Imitator(), lambda: [Imitator(), Imitator()], lambda: lambda seat: Imitator()]
)
def test_a_bot_forgets_its_other_opponents(make):
    table = ob.tournament("kuhn_poker", {"bot": make(), "bets": BETS, "passes": PASSES}, 100)
    assert table.means[0, 2] == 0  # Both always pass, and the cards cancel.


def test_the_table_depends_on_neither_the_order_nor_the_jobs():
    players = {"a": Imitator(0.3), "b": "q_learner(episodes=20)", "c": "uniform", "d": BETS}
    first = ob.tournament("kuhn_poker", players, 60)
    second = ob.tournament("kuhn_poker", dict(reversed(players.items())), 60, jobs=2)
    np.testing.assert_array_equal(first.means, second.means[::-1, ::-1])


def test_one_bot_in_two_seats_is_two_bots():
    class Counter(pyspiel.Bot):
        def restart(self):
            self.moves = 0

        def step(self, state):
            self.moves += 1
            return int(self.moves > 1)

    one, many = (
        ob.tournament("kuhn_poker(players=3)", {"u": "uniform", "bot": bot}, 300).means
        for bot in (Counter(), lambda seat: Counter())
    )
    np.testing.assert_array_equal(one, many)


def test_copies_of_a_bot_draw_different_numbers():
    assert abs(ob.head_to_head("matrix_mp", Imitator(0.5), 1000).means[0]) < 0.2


def test_a_bot_that_cannot_be_copied_is_refused():
    bot = Imitator()
    bot.lock = threading.Lock()
    with pytest.raises(ob.PlayerError, match="cannot be copied"):
        ob.tournament("kuhn_poker", {"bot": bot, "bets": BETS}, 4)


@pytest.mark.parametrize("opening", [0, 1])
def test_a_native_bot_that_follows_the_game_plays(opening):
    game = pyspiel.load_game("kuhn_poker")
    bots = [pyspiel.make_stateful_random_bot(game, seat, 3 + seat) for seat in range(2)]
    table = ob.tournament(game, {"bots": bots, "bets": BETS}, 4000, opening=opening)
    assert table.means[1, 0] == pytest.approx([0.375, 0.1875][opening], abs=0.14)


def test_a_bot_hears_each_round_of_a_simultaneous_game():
    class Echo(pyspiel.Bot):
        def restart(self):
            self.reply = 0

        def inform_actions(self, state, actions):
            self.reply = actions[1]

        def step(self, state):
            return self.reply

    game = "repeated_game(stage_game=matrix_pd(),num_repetitions=5)"
    assert ob.head_to_head(game, [Echo(), BETS], 4).means.tolist() == [4, 14]


def test_a_state_that_a_bot_keeps_outlives_its_episode():
    kept = []

    class Keeper(pyspiel.Bot):
        def step(self, state):
            kept.append(state)
            return 1

    ob.head_to_head(REPEATED, [Keeper(), PASSES], 50)
    assert {tuple(state.history()) for state in kept} == {(1, 0, 1, 0)}


def test_a_bot_that_needs_a_thread_plays_with_any_number_of_jobs():
    with concurrent.futures.ThreadPoolExecutor(1) as pool:

        class Threaded(pyspiel.Bot):
            def step(self, state):
                return pool.submit(min, state.legal_actions()).result()

        players = {"bot": Threaded(), "random": "uniform"}
        alone = ob.tournament("kuhn_poker", players, 40)
        forked = ob.tournament("kuhn_poker", players, 40, jobs=2)
    np.testing.assert_array_equal(alone.means, forked.means)


def test_workers_do_not_share_the_pipe_to_an_engine():
    program = "import sys\nfor line in sys.stdin: print(line.split()[-1], flush=True)"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as engine:

        class Asking(pyspiel.Bot):
            def step(self, state):
                print(*state.legal_actions(), file=engine.stdin, flush=True)
                return int(engine.stdout.readline())

        players = {"engine": Asking(), "one": "uniform", "two": "uniform"}
        options = {"episodes": 40, "mode": "on_demand"}
        tables = [ob.tournament("tic_tac_toe", players, jobs=jobs, **options) for jobs in (1, 2)]
    np.testing.assert_array_equal(tables[0].means, tables[1].means)
