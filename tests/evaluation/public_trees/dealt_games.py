"""A game of hands and public moves in Python, with ways to break that shape."""

import zlib

import numpy as np
import pyspiel

from tests import python_games

CHANCE = pyspiel.PlayerId.CHANCE


class Bids(python_games.Picks):
    """Each player gets a card. They bid in turn, and before the last `late` bids a card is shown.

    The moves are the two cards, the early bids, the shown card, and the late bids.
    """

    name = "bids"

    def __init__(self, cards=4, early=2, late=2):
        self.cards, self.board = cards, 2 + early
        super().__init__(None, 1.0, 3 + early + late)

    def mover(self, moves):
        return CHANCE if len(moves) in (0, 1, self.board) else len(self.bids(moves)) % 2

    def bids(self, moves):
        return moves[2 : self.board] + moves[self.board + 1 :]

    def outcomes(self, moves):
        left = [card for card in range(self.cards) if card not in moves[:2]]
        return [(card, (1 + card) / (len(left) + sum(left))) for card in left]

    def payoff(self, moves):
        first, second = (abs(card - moves[self.board]) + card / 16 for card in moves[:2])
        return np.sign(first - second) * (1 + sum(self.bids(moves))) + moves[-1] / 4

    def sees(self, moves, player):
        return f"{player}: {moves[player : player + 1]} {moves[2:]}"

    def tensor(self, moves, player):
        return sum(moves[player : player + 1]) + 0.37 * sum(moves[2:]) + 0.11 * len(moves)


def bids(cards=4, early=2, late=2, **changes):
    """Returns Bids with some of its methods replaced."""
    return type("Changed", (Bids,), changes)(cards, early, late)


def poker(**changes):
    settings = {
        "betting": "limit",
        "numPlayers": 2,
        "numRounds": 2,
        "blind": "1 2",
        "raiseSize": "2 4 4",
        "firstPlayer": "1 2 2",
        "maxRaises": "1 2 1",
        "numSuits": 2,
        "numRanks": 3,
        "numHoleCards": 1,
        "numBoardCards": "0 1 1",
    } | changes
    for name in ("raiseSize", "firstPlayer", "maxRaises", "numBoardCards"):
        settings[name] = " ".join(settings[name].split()[: settings["numRounds"]])
    return f"universal_poker({','.join(f'{name}={value}' for name, value in settings.items())})"


def hashed_policy(state):
    """A random policy that depends on all that the player knows, suits included."""
    text = state.information_state_string()
    weights = [zlib.crc32(f"{action} {text}".encode()) % 7 for action in state.legal_actions()]
    weights[0] += not any(weights)
    return [weight / sum(weights) for weight in weights]
