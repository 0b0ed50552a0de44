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


NO_LIMIT = {"betting": "nolimit", "stack": "7 5"}
BY_CARDS = {
    "one round": poker(numRounds=1, numRanks=5),
    "two rounds": poker(),
    "two hole cards": poker(numHoleCards=2, numSuits=3, numRanks=2),
    "a flop": poker(numBoardCards="0 3", numSuits=2, numRanks=3, maxRaises="1 1"),
    "a board at once": poker(numRounds=1, numBoardCards="2"),
    "a round with no card": poker(numRounds=3, numBoardCards="0 0 1", maxRaises="1 1 1"),
    "unequal stacks": poker(**NO_LIMIT),
    "every bet": poker(**NO_LIMIT, bettingAbstraction="fullgame", numRanks=2),
    "half pots": poker(betting="nolimit", stack="8 9", bettingAbstraction="fchpa", numRanks=2),
    "all in at once": poker(betting="nolimit", stack="2 4", numRanks=2),
}
ASKED = {
    "kuhn": "kuhn_poker",
    "leduc": "leduc_poker",
    "dice": "liars_dice(dice_sides=3)",
    "two dice": "liars_dice(numdice=2,dice_sides=2)",
    "wrapped": f"misere(game={poker(**NO_LIMIT)})",
    "three hole cards": poker(numRounds=1, numHoleCards=3, numSuits=2, numRanks=3, maxRaises="1"),
    "general sum": "tiny_hanabi",
    "noisy general sum": pyspiel.load_game("add_noise(game=kuhn_poker(),epsilon=1.0,seed=1)"),
    "nothing hidden": "nim(pile_sizes=1;2;3)",
}


def shown_after(count):
    """The shown card stays hidden from everyone, or from player 1."""
    return lambda game, moves, player: Bids.sees(
        game, moves if player < count else moves[: game.board] + moves[game.board + 1 :], player
    )


FITTING = {
    "plain": {},
    "an early bid changes who wins": {
        "payoff": lambda game, moves: Bids.payoff(game, moves) + moves[2] * moves[0] ** 2
    },
    "a card that nobody sees": {"sees": shown_after(0)},
    "the board depends on the bids": {
        "outcomes": lambda game, moves: (
            Bids.outcomes(game, moves) if sum(moves[2:]) != 1 else [(0, 0.25), (1, 0.75)]
        )
    },
    "a hand may spare the other player its last move": {
        "ends": lambda game, moves: len(moves) == game.length - (moves[:1] == [1])
    },
    "the board may end the game": {
        "ends": lambda game, moves: (
            len(moves) == game.length or moves[game.board : game.board + 1] == [0]
        )
    },
    "the first card is shown, and says who starts": {
        "sees": lambda game, moves, player: f"{moves[:1]} {Bids.sees(game, moves, player)}",
        "mover": lambda game, moves: (
            CHANCE if Bids.mover(game, moves) < 0 else Bids.mover(game, moves) ^ moves[0] % 2
        ),
    },
}
