"""Strategic-form files, with a list of payoffs or a list of outcomes."""

import math
from fractions import Fraction

from openspiel_bandit.games.gambit.tokens import Tokens, numbers, quoted

MAX_PROFILES = 5_000_000


def normalized(text: str, path: str) -> str:
    """Returns the same game as a list of payoffs."""
    tokens = Tokens(text, path)
    players = tokens.header("NFG", "1")
    start = tokens.position
    counts = _strategy_counts(tokens, len(players))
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


def _strategy_counts(tokens: Tokens, num_players: int) -> list[int]:
    tokens.word("{ and then the players' strategies", "{")
    counts = [
        len(tokens.strings("a strategy's name"))
        if tokens.ahead == "{"
        else tokens.whole(f"player {player + 1}'s strategies, or their number", 1)
        for player in range(num_players)
    ]
    tokens.word(f"}} after the strategies of {num_players} players", "}")
    return counts


def _outcomes(tokens: Tokens, num_players: int) -> list[str]:
    outcomes = [numbers((Fraction(0),) * num_players)]
    while not tokens.accept("}"):
        tokens.word("{ to open an outcome, or } to end them", "{")
        tokens.optional_string()
        outcomes.append(numbers(tokens.payoffs(num_players)))
    return outcomes
