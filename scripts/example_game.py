"""A game of your own. Player 0 draws a low or a high card, and checks or bets; player 1 may call.

openspiel-bandit train --imports=scripts/example_game.py --game='bluff(bet=2)' --out=results/bluff

Player 0's value is bet / (bet + 2).
"""

from typing import Any

import numpy as np
import pyspiel

Type = pyspiel.GameType
TYPE = Type(
    short_name="bluff",
    long_name="Bluff",
    dynamics=Type.Dynamics.SEQUENTIAL,
    chance_mode=Type.ChanceMode.EXPLICIT_STOCHASTIC,
    information=Type.Information.IMPERFECT_INFORMATION,
    utility=Type.Utility.ZERO_SUM,
    reward_model=Type.RewardModel.TERMINAL,
    max_num_players=2,
    min_num_players=2,
    provides_information_state_string=True,
    provides_information_state_tensor=True,
    provides_observation_string=False,
    provides_observation_tensor=False,
    parameter_specification={"bet": 1},
)
NAMES = {-1: ("low", "high"), 0: ("check", "bet"), 1: ("fold", "call")}  # By who moves.


class BluffGame(pyspiel.Game):
    def __init__(self, params: dict[str, Any] | None = None) -> None:
        self.bet = (params or {}).get("bet", 1)
        info = pyspiel.GameInfo(
            num_distinct_actions=2,
            max_chance_outcomes=2,
            num_players=2,
            min_utility=-1.0 - self.bet,
            max_utility=1.0 + self.bet,
            utility_sum=0.0,
            max_game_length=2,
        )
        super().__init__(TYPE, info, params or {})

    def new_initial_state(self) -> "BluffState":
        return BluffState(self)

    def make_py_observer(self, iig_obs_type: Any = None, params: Any = None) -> "Observer":
        return Observer()


class BluffState(pyspiel.State):
    def __init__(self, game: BluffGame) -> None:
        super().__init__(game)
        self.bet = game.bet
        self.moves: list[str] = []

    def current_player(self) -> int:
        return pyspiel.PlayerId.TERMINAL if self.is_terminal() else len(self.moves) - 1

    def is_terminal(self) -> bool:
        return len(self.moves) == 3 or "check" in self.moves

    def chance_outcomes(self) -> list[tuple[int, float]]:
        return [(0, 0.5), (1, 0.5)]

    def _legal_actions(self, player: int) -> list[int]:
        return [0, 1]

    def _action_to_string(self, player: int, action: int) -> str:
        return NAMES[int(player)][action]

    def _apply_action(self, action: int) -> None:
        self.moves.append(NAMES[len(self.moves) - 1][action])

    def returns(self) -> list[float]:
        stake = 1.0 + self.bet * ("call" in self.moves) if self.is_terminal() else 0.0
        won = stake if {"high", "fold"} & set(self.moves) else -stake
        return [won, -won]

    def __str__(self) -> str:
        return " ".join(self.moves)


class Observer:
    """Says what a player knows, as a tensor for networks and as a string for tables.

    Player 1 does not see the card.
    """

    def __init__(self) -> None:
        self.tensor = np.zeros(8, np.float32)
        # OpenSpiel reads the tensor through these views of it.
        self.dict = {"player": self.tensor[:2], "moves": self.tensor[2:].reshape(3, 2)}

    def set_from(self, state: BluffState, player: int) -> None:
        self.tensor.fill(0)
        self.dict["player"][player] = 1
        for turn in range(player, len(state.moves)):
            self.dict["moves"][turn, NAMES[turn - 1].index(state.moves[turn])] = 1

    def string_from(self, state: BluffState, player: int) -> str:
        return " ".join([f"player {player}:", *state.moves[player:]])


pyspiel.register_game(TYPE, BluffGame)
