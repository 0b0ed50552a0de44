"""The words, numbers and quoted strings of a Gambit file."""

import math
import re
from fractions import Fraction

from openspiel_bandit.core.errors import GameError, shortened

_TOKEN = re.compile(r'[\s,]*("(?:[^"\\]|\\.)*+"|[{}]|[^\s,{}"]+|"|\Z)', re.DOTALL)
_NUMBER = re.compile(r"[-+]?(\d+/\d+|(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?)", re.ASCII)
_MAX_DIGITS = 1000


class Tokens:
    """Reads from left to right. Commas count as spaces.

    Attributes:
        ahead: The next token, or "" at the end.
    """

    def __init__(self, text: str, path: str) -> None:
        self._text = text
        self._path = path
        self._end = 0
        self.ahead = ""
        self.position = 0
        self.skip()

    def skip(self) -> str:
        """Returns the next token, and moves on."""
        match = _TOKEN.match(self._text, self._end)
        assert match is not None
        token = self.ahead
        self.ahead = match[1]
        self.position, self._end = match.span(1)
        return token

    def fault(self, problem: str, position: int | None = None) -> GameError:
        """Returns the error for a problem here, or at an earlier position."""
        end = min(self.position if position is None else position, len(self._text.rstrip()))
        line = self._text.count("\n", 0, end) + 1
        return GameError(f"{self._path}, line {line}: {problem}.")

    def expected(self, what: str) -> GameError:
        """Returns the error for a token that is not what belongs here."""
        special = {"": "the end of the file", '"': "a quote that is never closed"}
        found = special.get(self.ahead, shortened(repr(self.ahead), 60))
        return self.fault(f"expected {what}, but found {found}")

    def accept(self, token: str) -> bool:
        """Takes the next token if it is this one."""
        return self.ahead == token and bool(self.skip())

    def word(self, what: str, *choices: str) -> str:
        """Takes one of some words."""
        if self.ahead not in choices:
            raise self.expected(what)
        return self.skip()

    def at_string(self) -> bool:
        """Whether a quoted string comes next."""
        return len(self.ahead) > 1 and self.ahead[0] == '"'

    def string(self, what: str) -> str:
        """Takes a quoted string."""
        if not self.at_string():
            raise self.expected(f"{what} in quotes")
        return re.sub(r'\\(["\\])', r"\1", self.skip()[1:-1])

    def optional_string(self) -> str | None:
        """Takes a quoted string, if one comes next."""
        return self.string("") if self.at_string() else None

    def strings(self, what: str) -> list[str]:
        """Takes one or more quoted strings in braces."""
        self.word(f"{{ and then {what}", "{")
        strings = [self.string(what)]
        while not self.accept("}"):
            strings.append(self.string(f"}} or {what}"))
        return strings

    def whole(self, what: str, low: int = 0, high: int = 10**18) -> int:
        """Takes a whole number."""
        digits = self.ahead.isascii() and self.ahead.isdigit() and len(self.ahead) < 19
        if not digits or not low <= int(self.ahead) <= high:
            raise self.expected(what)
        return int(self.skip())

    def number(self, what: str) -> Fraction:
        """Takes an integer, a decimal or a fraction."""
        try:
            if len(self.ahead) < _MAX_DIGITS and _NUMBER.fullmatch(self.ahead):
                value = Fraction(self.ahead)
                if math.fabs(value) < 1e300:
                    self.skip()
                    return value
        except (ZeroDivisionError, OverflowError):
            pass
        raise self.expected(what)

    def payoffs(self, num_players: int) -> tuple[Fraction, ...]:
        """Takes a payoff for each player, and the closing brace."""
        payoffs = tuple(self.number(f"player {p + 1}'s payoff") for p in range(num_players))
        self.word(f"}} after {num_players} payoffs", "}")
        return payoffs

    def header(self, kind: str, version: str) -> list[str]:
        """Takes the first line, and returns the players' names."""
        self.word(f"{kind}, which opens a .{kind.lower()} file", kind)
        self.word(f"the version {version}", version)
        self.word("R or D", "R", "D")
        self.string("the game's title")
        return self.strings("a player's name")


def quoted(text: str) -> str:
    """Returns a string for OpenSpiel's parser, which knows no escapes."""
    return '"' + re.sub(r"[\0\r\n]", " ", text.replace('"', "'")) + '"'


def numbers(values: tuple[Fraction, ...]) -> str:
    """Returns numbers for OpenSpiel's parser."""
    return " ".join(repr(float(value)) for value in values)
