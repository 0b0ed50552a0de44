"""Small Python games, made from a few functions of the moves so far."""

import numpy as np
import pyspiel

Type = pyspiel.GameType


def game_type(name, observes=False, tensors=False, chance=Type.ChanceMode.EXPLICIT_STOCHASTIC):
    return Type(
        name,
        name,
        Type.Dynamics.SEQUENTIAL,
        chance,
        Type.Information.IMPERFECT_INFORMATION,
        Type.Utility.ZERO_SUM,
        Type.RewardModel.TERMINAL,
        2,
        2,
        True,
        tensors,
        observes,
        False,
        {},
    )


class Picks(pyspiel.Game):
    """The players pick 0 or 1 in turn, unseen. Player 0 wins `prize` if all picks are 0."""

    name, observes = "picks", False

    def __init__(self, params=None, prize=1.0, length=2):
        info = pyspiel.GameInfo(9, 2, 2, -20.0, 20.0, 0.0, length)
        super().__init__(game_type(self.name, self.observes, hasattr(self, "tensor")), info, {})
        self.prize, self.length = prize, length

    def mover(self, moves):
        return len(moves) % 2

    def ends(self, moves):
        return len(moves) == self.length

    def actions(self, moves):
        return [0, 1]

    def outcomes(self, moves):
        return [(0, 0.5), (1, 0.5)]

    def effect(self, action):
        return action

    def payoff(self, moves):
        return self.prize * (not any(moves))

    def sees(self, moves, player):
        return f"{player}: {moves[player::2]}"

    def text(self, moves):
        return str(moves)

    def new_initial_state(self):
        return State(self)

    def make_py_observer(self, iig_obs_type=None, params=None):
        return Observer(self)


class State(pyspiel.State):
    def __init__(self, game):
        super().__init__(game)
        self.moves = []

    def current_player(self):
        return (
            pyspiel.PlayerId.TERMINAL if self.is_terminal() else self.get_game().mover(self.moves)
        )

    def is_terminal(self):
        return self.get_game().ends(self.moves)

    def _legal_actions(self, player):
        return self.get_game().actions(self.moves)

    def chance_outcomes(self):
        return self.get_game().outcomes(self.moves)

    def _apply_action(self, action):
        self.moves.append(self.get_game().effect(action))

    def _action_to_string(self, player, action):
        return getattr(self.get_game(), "names", "abcdefghi")[action]

    def returns(self):
        won = float(self.get_game().payoff(self.moves)) if self.is_terminal() else 0.0
        return [won, -won]

    def __str__(self):
        return self.get_game().text(self.moves)


class Observer:
    def __init__(self, game):
        self.game, self.tensor, self.dict = game, None, {}
        if hasattr(game, "tensor"):
            self.tensor = np.zeros(1, np.float32)
            self.dict = {"all": self.tensor}

    def set_from(self, state, player):
        if self.tensor is not None:
            self.tensor[0] = self.game.tensor(state.moves, player)

    def string_from(self, state, player):
        return self.game.sees(state.moves, player)


def picks(prize=1.0, length=2, state=None, **changes):
    """Returns Picks with some of its methods replaced, by functions that take no `self`."""
    members = {k: staticmethod(v) if callable(v) else v for k, v in changes.items()}
    if state is not None:
        members["new_initial_state"] = lambda game: state(game)
    return type("Changed", (Picks,), members)(None, prize, length)


class Descending(Picks):
    """Bids from 2 down to 0, listed in that order. The higher bid wins the difference."""

    name = "descending"

    def actions(self, moves):
        return [2, 1, 0]

    def payoff(self, moves):
        return sum(moves[::2]) - sum(moves[1::2])


def drawn(root, players=2, bounds=(-1, 1), total=None, hidden=False, observer=None, state=None):
    """Returns the game of a tree that is written out.

    A node is a list of returns, (player, label, children), or ("chance", probabilities, children).
    A label is a number below 8, and the mover's tensor has a 1 in that place.
    """
    kind = Type(
        "drawn",
        "drawn",
        Type.Dynamics.SEQUENTIAL,
        Type.ChanceMode.EXPLICIT_STOCHASTIC,
        Type.Information.IMPERFECT_INFORMATION if hidden else Type.Information.PERFECT_INFORMATION,
        Type.Utility.GENERAL_SUM if total is None else Type.Utility.CONSTANT_SUM,
        Type.RewardModel.TERMINAL,
        players,
        players,
        True,
        True,
        True,
        True,
        {},
    )

    class Drawn(pyspiel.Game):
        def new_initial_state(self):
            return (state or DrawnState)(self)

        def make_py_observer(self, iig_obs_type=None, params=None):
            return (observer or DrawnObserver)(iig_obs_type)

    game = Drawn(kind, pyspiel.GameInfo(8, 8, players, *map(float, bounds), total, 8), {})
    game.root = root
    return game


class DrawnState(pyspiel.State):
    def node(self):
        node = self.get_game().root
        for action in self.history():
            node = node[2][action]
        return node

    def is_terminal(self):
        return isinstance(self.node(), list)

    def current_player(self):
        if self.is_terminal():
            return pyspiel.PlayerId.TERMINAL
        return pyspiel.PlayerId.CHANCE if self.node()[0] == "chance" else self.node()[0]

    def label(self):
        return self.node()[1] if self.current_player() >= 0 else None

    def chance_outcomes(self):
        return list(enumerate(self.node()[1]))

    def _legal_actions(self, player):
        return list(range(len(self.node()[2])))

    def _apply_action(self, action):
        pass

    def _action_to_string(self, player, action):
        return str(action)

    def returns(self):
        return [*map(float, self.node())] if self.is_terminal() else [0.0] * self.num_players()

    def __str__(self):
        return self.history_str()


class DrawnObserver:
    def __init__(self, wanted):
        self.has_recall = wanted is not None and wanted.perfect_recall
        self.tensor = np.zeros(8, np.float32)
        self.dict = {"label": self.tensor}

    def set_from(self, state, player):
        self.tensor[:] = np.arange(8) == state.label()

    def string_from(self, state, player):
        return f"{player}: {state.label()}"


def signs(miss=-1.0, hit=1.0):
    """The tree of a game for one, who is shown one of two signs and must name it."""
    return "chance", [0.5, 0.5], [(0, 0, [[hit], [miss]]), (0, 1, [[miss], [hit]])]
