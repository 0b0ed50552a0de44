"""Games, forms of a policy and ways to use one, crossed. A figure is right, or it is refused.

CROSSING_TIMES=100 draws a hundred times as many examples.
"""

import json
import os
import random

import numpy as np
import pyspiel
import pytest

import openspiel_bandit as ob
from tests.drawn_games import Game, design_of

EXAMPLES = 40
BATCHES = 4 * int(os.environ.get("CROSSING_TIMES", 1))


class Case:
    def __init__(self, seed, source, folder):
        self.design, self.folder = design_of(seed), folder
        self.is_file = source == "file"
        self.game = Game(self.design)
        if self.is_file:
            self.game = folder / f"{seed}.efg"
            self.game.write_text(self.design.efg())
        elif source == "wrapped" and self.design.is_simultaneous:
            self.game = pyspiel.convert_to_turn_based(self.game)
        self.turn_based = ob.uniform_policy(self.game).game
        self.seats = range(self.design.players)
        self.returns = np.array([self.design.value(p, False) for p in self.seats])
        self.best = np.array([self.design.value(p, True) for p in self.seats])

    def line(self, state):
        """A file numbers its actions in its own way, so those go by their names."""
        if not self.is_file:
            return tuple(state.history())
        replay, line = self.turn_based.new_initial_state(), []
        for action in state.history():
            line.append(int(replay.action_to_string(action)[-1]))
            replay.apply_action(action)
        return tuple(line)

    def row(self, state, player=None):
        player = state.current_player() if player is None else player
        row = self.design.row(self.design.view(self.line(state), player))
        return {
            a: row[int(state.action_to_string(player, a)[-1])] for a in state.legal_actions(player)
        }

    def by_names(self, state):
        return {state.action_to_string(a): share for a, share in self.row(state).items()}

    def by_number(self, state):
        return [self.row(state).get(a, 0.0) for a in range(self.turn_based.num_distinct_actions())]

    def table(self, read, inner=False):
        states, table = [self.turn_based.new_initial_state()], {}
        for state in states:
            if (player := state.current_player()) >= 0:
                is_wrapped = inner and hasattr(state, "simultaneous_game_state")
                shown = state.simultaneous_game_state() if is_wrapped else state
                table[shown.information_state_string(player)] = read(state)
            states += map(state.child, state.legal_actions())
        return table

    def plain_file(self, read):
        (path := self.folder / "plain.json").write_text(json.dumps(self.table(read)))
        return path

    def saved(self, suffix):
        path = self.folder / f"saved.{suffix}"
        ob.joint_policy(self.game, [self.table(self.row) for _ in self.seats]).save(path)
        return ob.load_policy(path, self.game)


class Seated:
    def __init__(self, case):
        self.case = case

    def action_probabilities(self, state, player_id=None):
        return self.case.row(state, player_id)


POLICIES = {
    "function": lambda case: lambda state: case.row(state),
    "function of a seat too": lambda case: lambda state, player: case.row(state, player),
    "list": lambda case: lambda state: list(case.row(state).values()),
    "list by number": lambda case: case.by_number,
    "pairs": lambda case: lambda state: list(case.row(state).items()),
    "names": lambda case: case.by_names,
    "class": Seated,
    "dict": lambda case: case.table(case.row),
    "dict of inner strings": lambda case: case.table(case.row, inner=True),
    "dict of lists": lambda case: case.table(lambda state: list(case.row(state).values())),
    "C++": lambda case: pyspiel.TabularPolicy(case.table(lambda s: list(case.row(s).items()))),
    "one for each": lambda case: [(Seated(case), case.table(case.row))[p % 2] for p in case.seats],
    "plain file": lambda case: case.plain_file(case.row),
    "plain file of names": lambda case: case.plain_file(case.by_names),
    **{kind: lambda case, kind=kind: case.saved(kind) for kind in ("json", "npz", "csv")},
}


def scores(case, policy, form=lambda game: game, **engine):
    game = form(case.game)
    gains = ob.nash_conv(game, policy, False, **engine).player_improvements
    assert gains == pytest.approx(case.best - case.returns, abs=1e-9)
    assert ob.expected_returns(game, policy, **engine) == pytest.approx(case.returns, abs=1e-9)


def match(case, policy):
    found = ob.head_to_head(case.game, policy, 150)
    assert (abs(found.means - case.returns) <= 5 * found.standard_errors + 0.2).all()


def opponent(case, policy, mode):
    others = policy if isinstance(policy, list) else [policy for _ in case.seats]
    trainer = ob.Trainer(case.game, [ob.LocalOMD(), *others[1:]], mode=mode)
    trainer.train(20)
    assert trainer.regret(0) + trainer.returns[0] == pytest.approx(20 * case.best[0], abs=1e-9)


def saving(case, policy, suffix):
    parts = policy if isinstance(policy, list) else [policy for _ in case.seats]
    ob.joint_policy(case.game, parts).save(path := case.folder / f"again.{suffix}")
    scores(case, ob.load_policy(path, case.game))


def costs(case, policy):
    total = sum(row["cost"] for row in ob.show_policy(case.game, policy))
    assert total == pytest.approx((case.best - case.returns).sum(), abs=1e-9)


USES = {
    "tree": scores,
    "graph": lambda *both: scores(*both, ob.compile_graph),
    "openspiel": lambda *both: scores(*both, engine="openspiel"),
    "public tree": lambda *both: scores(*both, engine="public_tree"),
    "compiled public tree": lambda *both: scores(*both, ob.compile_public_tree),
    "match": match,
    "compiled opponent": lambda *both: opponent(*both, "compiled"),
    "opponent on demand": lambda *both: opponent(*both, "on_demand"),
    "costs": costs,
    **{kind: lambda *both, kind=kind: saving(*both, kind) for kind in ("json", "npz", "csv")},
}


@pytest.mark.parametrize("batch", range(BATCHES))
def test_every_figure_is_right_or_refused(batch, tmp_path):
    for seed in range(EXAMPLES * batch, EXAMPLES * (batch + 1)):
        draws = random.Random(-seed - 1)
        source, form, use = map(draws.choice, (["python", "wrapped", "file"], [*POLICIES], [*USES]))
        try:
            case = Case(seed, source, tmp_path)
            USES[use](case, POLICIES[form](case))
        except Exception as error:
            # Few of these games have a public tree, and a list can be read in two ways.
            may_refuse = "public tree" in use or "list" in form
            if not (may_refuse and isinstance(error, ob.Error)):
                error.add_note(f"Seed {seed}: {source}, {form}, {use}")
                raise
