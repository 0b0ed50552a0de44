"""Small random games, each with a random policy and its scores by brute force.

Chance deals one of three outcomes, of which each player sees a sign. Then every player moves once
in each round. A line of play is a tuple: the outcome, and then the moves.
"""

import collections
import functools
import random

import numpy as np
import pyspiel

Type = pyspiel.GameType
CHANCES = (0.5, 0.125, 0.375)
NUM_ACTIONS = 3


class Design:
    def __init__(self, seed):
        self.seed = seed
        draws = random.Random(seed)
        self.players = draws.choice([1, 2, 2, 2, 3])
        self.length = 1 + self.players * (draws.choice([1, 2]) if self.players < 3 else 1)
        self.is_simultaneous = self.players > 1 and draws.random() < 0.5
        self.is_public = draws.random() < 0.6
        self.is_sorted = draws.random() < 0.5
        self.signs = [[draws.randrange(2) for _ in CHANCES] for _ in range(self.players)]

    def _draws(self, *about):
        return random.Random(repr((self.seed, *about)))

    def mover(self, line):
        return (len(line) - 1) % self.players

    def view(self, line, player):
        moves = line[1:]
        whole = len(moves) - len(moves) % self.players
        if self.is_simultaneous:
            moves = moves[:whole]
        seen = moves if self.is_public else moves[player :: self.players]
        return f"p{player} s{self.signs[player][line[0]]} {list(seen)}"

    def actions(self, view):
        draws = self._draws("actions", view)
        actions = draws.sample(range(NUM_ACTIONS), draws.choice([1, 2, 2, 3, 3]))
        return sorted(actions) if self.is_sorted else actions

    def returns(self, line):
        return [float(self._draws(line, p).randint(-3, 3)) for p in range(self.players)]

    def row(self, view):
        draws = self._draws("policy", view)
        weights = {action: draws.choice([0, 1, 2, 5]) for action in self.actions(view)}
        weights[draws.choice([*weights])] += 1
        return {action: weight / sum(weights.values()) for action, weight in weights.items()}

    def value(self, player, responds, lines=None):
        """The player's return under the policy, or that of its best response."""
        waiting = lines or [((outcome,), chance) for outcome, chance in enumerate(CHANCES)]
        total, infosets = 0.0, collections.defaultdict(list)
        for line, weight in waiting:
            if len(line) == self.length:
                total += weight * self.returns(line)[player]
            elif responds and self.mover(line) == player:
                infosets[self.view(line, player)].append((line, weight))
            else:
                row = self.row(self.view(line, self.mover(line)))
                waiting += [((*line, action), weight * share) for action, share in row.items()]
        for view, alike in infosets.items():
            after = ([((*line, a), weight) for line, weight in alike] for a in self.actions(view))
            total += max(self.value(player, True, lines) for lines in after)
        return total

    def efg(self):
        numbers = collections.defaultdict(lambda: len(numbers) + 1)
        names = " ".join(f'"{player}"' for player in range(self.players))
        deal = " ".join(f'"m{outcome}" {chance}' for outcome, chance in enumerate(CHANCES))
        lines = [f'EFG 2 R "drawn" {{ {names} }} ""', f'c "" 1 "" {{ {deal} }} 0']

        def write(line):
            if len(line) == self.length:
                paid = ", ".join(map(str, self.returns(line)))
                lines.append(f't "" {len(lines)} "" {{ {paid} }}')
                return
            view = self.view(line, self.mover(line))
            moves = " ".join(f'"m{action}"' for action in self.actions(view))
            lines.append(f'p "" {self.mover(line) + 1} {numbers[view]} "{view}" {{ {moves} }} 0')
            for action in self.actions(view):
                write((*line, action))

        for outcome in range(len(CHANCES)):
            write((outcome,))
        return "\n".join(lines) + "\n"


class Game(pyspiel.Game):
    def __init__(self, design):
        kind = Type(
            "drawn",
            "drawn",
            Type.Dynamics.SIMULTANEOUS if design.is_simultaneous else Type.Dynamics.SEQUENTIAL,
            Type.ChanceMode.EXPLICIT_STOCHASTIC,
            Type.Information.IMPERFECT_INFORMATION,
            Type.Utility.GENERAL_SUM,
            Type.RewardModel.TERMINAL,
            *[design.players] * 2,
            *(True, False, True, False),
            {},
        )
        info = pyspiel.GameInfo(NUM_ACTIONS, 3, design.players, -3.0, 3.0, None, design.length)
        super().__init__(kind, info, {})
        self.seed = design.seed

    def new_initial_state(self):
        return State(self)

    def make_py_observer(self, iig_obs_type=None, params=None):
        return Observer()


design_of = functools.cache(Design)


class State(pyspiel.State):
    def __init__(self, game):
        super().__init__(game)
        self.seed, self.line = game.seed, ()

    def is_terminal(self):
        return len(self.line) == design_of(self.seed).length

    def current_player(self):
        design = design_of(self.seed)
        if self.is_terminal() or not self.line:
            return pyspiel.PlayerId.TERMINAL if self.line else pyspiel.PlayerId.CHANCE
        return pyspiel.PlayerId.SIMULTANEOUS if design.is_simultaneous else design.mover(self.line)

    def chance_outcomes(self):
        return list(enumerate(CHANCES))

    def view(self, player):
        return design_of(self.seed).view(self.line, player) if self.line else ""

    def _legal_actions(self, player):
        return design_of(self.seed).actions(self.view(player))

    def _apply_action(self, action):
        self.line += (action,)

    def _apply_actions(self, actions):
        self.line += tuple(actions)

    def _action_to_string(self, player, action):
        return f"m{action}"

    def returns(self):
        design = design_of(self.seed)
        return design.returns(self.line) if self.is_terminal() else [0.0] * design.players

    def __str__(self):
        return str(self.line)


class Observer:
    def __init__(self):
        self.tensor, self.dict = np.zeros(0), {}

    def set_from(self, state, player):
        pass

    def string_from(self, state, player):
        return state.view(player)
