"""Strategic-form files, with a list of payoffs or a list of outcomes."""

import math
from collections.abc import Sequence
from fractions import Fraction

import pyspiel

from openspiel_bandit.games.gambit.tokens import Tokens, numbers, quoted

MAX_PROFILES = 5_000_000


def normalized(text: str, path: str) -> str:
    """Returns the same game as a list of payoffs."""
    tokens = Tokens(text, path)
    players = tokens.header("NFG", "1")
    start = tokens.position
    counts = [*map(len, _strategies(tokens, len(players)))]
    profiles = math.prod(counts)
    if profiles > MAX_PROFILES:
        raise tokens.fault(f"the game has over the limit of {MAX_PROFILES:,} profiles", start)
    tokens.optional_string()
    if tokens.accept("{"):
        outcomes = _outcomes(tokens, len(players))
        last = len(outcomes) - 1
        what = f"an outcome from 0 to {last} for each of the {profiles:,} profiles"
        rows = [outcomes[tokens.whole(what, 0, last)] for _ in range(profiles)]
    else:
        what = f"{profiles * len(players):,} payoffs in all"
        rows = [numbers(tuple(tokens.number(what) for _ in players)) for _ in range(profiles)]
    if tokens.ahead:
        raise tokens.expected(f"the end of the file, after {profiles:,} profiles")
    names = " ".join(map(quoted, players))
    sizes = " ".join(map(str, counts))
    return f'NFG 1 R "" {{ {names} }} {{ {sizes} }}\n\n' + "\n".join(rows) + "\n"


def with_names(game: pyspiel.Game, text: str, path: str) -> pyspiel.Game:
    """Returns a loaded game with its file's names for the strategies, which OpenSpiel drops."""
    tokens = Tokens(text, path)
    names = _strategies(tokens, len(tokens.header("NFG", "1")))
    if any(isinstance(own, range) for own in names):
        return game
    kind = game.get_type()
    payoffs = [game.player_utilities(player) for player in range(len(names))]
    if isinstance(game, pyspiel.MatrixGame):
        return pyspiel.create_matrix_game(kind.short_name, kind.long_name, *names, *payoffs)
    flat = [table.ravel().tolist() for table in payoffs]
    return pyspiel.create_tensor_game(kind.short_name, kind.long_name, names, flat)


def _strategies(tokens: Tokens, num_players: int) -> list[Sequence[object]]:
    """Returns each player's strategies: their names, or else their numbers."""
    tokens.word("{ and then the players' strategies", "{")
    strategies: list[Sequence[object]] = [
        tokens.strings("a strategy's name")
        if tokens.ahead == "{"
        else range(tokens.whole(f"player {player + 1}'s strategies, or their number", 1))
        for player in range(num_players)
    ]
    tokens.word(f"}} after the strategies of {num_players} players", "}")
    return strategies


def _outcomes(tokens: Tokens, num_players: int) -> list[str]:
    outcomes = [numbers((Fraction(0),) * num_players)]
    while not tokens.accept("}"):
        tokens.word("{ to open an outcome, or } to end them", "{")
        tokens.optional_string()
        outcomes.append(numbers(tokens.payoffs(num_players)))
    return outcomes
