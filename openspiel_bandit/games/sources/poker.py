"""What `universal_poker` needs from us: names, ACPC's files, and a check of its parameters."""

import operator
import re
from collections.abc import Mapping

import pyspiel

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import GameError, suggest

POKER = "universal_poker"
_COUNTS = ("numPlayers", "numRounds", "numSuits", "numRanks", "numHoleCards")
_LISTS = ("stack", "blind", "raiseSize", "firstPlayer", "maxRaises", "numBoardCards")
_ABSTRACTION = "bettingAbstraction"
_ABSTRACTIONS = ("fc", "fcpa", "fchpa", "fullgame")
_SETTINGS = {name.lower(): name for name in (*_COUNTS, *_LISTS, _ABSTRACTION)}
_USUAL = {"firstPlayer": "1", "numBoardCards": "0"}  # What ACPC gives a round that has no value.
_CALL = 1
_MAX_FILE_BYTES = 2**20

NAMED_GAMES = {
    "flop_holdem": (
        f"{POKER}(betting=limit,numPlayers=2,numRounds=2,blind=50 100,raiseSize=100 100,"
        "firstPlayer=1 2,maxRaises=3 4,numSuits=4,numRanks=13,numHoleCards=2,numBoardCards=0 3)"
    ),
    "big_leduc": (
        f"{POKER}(betting=limit,numPlayers=2,numRounds=2,blind=1 1,raiseSize=2 4,"
        "firstPlayer=1 1,maxRaises=6 6,numSuits=2,numRanks=12,numHoleCards=1,numBoardCards=0 1)"
    ),
    "limit_holdem": pyspiel.hulh_game_string("fcpa"),
}
# A name stands alone, or as a wrapper's game.
_NAME = re.compile(rf"(?:^|(?<=game=))({'|'.join(NAMED_GAMES)})(\([^()]*\))?(?=$|[,)])")


def without_names(text: str) -> str:
    """Returns a game's string with OpenSpiel's own string in place of each of `NAMED_GAMES`.

    Parameters after a name replace its own. A registered game keeps its name.
    """

    def spell(found: re.Match[str]) -> str:
        if found[1] in pyspiel.registered_names():
            return found[0]
        own = NAMED_GAMES[found[1]].removeprefix(POKER)
        items = filter(None, f"{own[1:-1]},{(found[2] or '')[1:-1]}".split(","))
        by_name = {item.partition("=")[0]: item for item in items}
        return f"{POKER}({','.join(by_name.values())})"

    return _NAME.sub(spell, text)


def short_name(text: str) -> str:
    """Returns the name that stands for one of our games' strings, and any other text as it is."""
    return next((name for name, spelt in NAMED_GAMES.items() if spelt == text), text)


def big_blind(game: pyspiel.Game) -> int | None:
    """Returns the largest blind of a game of `universal_poker`, if it has one."""
    if game.get_type().short_name != POKER:
        return None
    settings = game.get_parameters()
    blinds = str(settings.get("blind", "")).split()[: game.num_players()]
    return max(map(int, blinds), default=0) or None


def acpc_string(path: str) -> str:
    """Returns OpenSpiel's string for a game file of the Annual Computer Poker Competition."""
    if not files.as_path(path).is_file():
        raise GameError(f"The game file {path} does not exist. Check its path.")
    if files.as_path(path).stat().st_size > _MAX_FILE_BYTES:
        raise GameError(f"{path} is too long for an ACPC game definition. Check its path.")
    settings: dict[str, str] = {}
    for number, line in _definition(path):
        name, value = _setting(line, f"{path}, line {number}")
        if settings.setdefault(name, value) != value:
            raise GameError(f"{path}, line {number}, sets {name} a second time. Keep one of them.")
    # OpenSpiel's defaults are not ACPC's, so what a file leaves out must not be left to them.
    settings.setdefault("betting", "limit")
    is_limit = settings["betting"] == "limit"
    needed = [*_COUNTS, "blind", *(["raiseSize", "maxRaises"] if is_limit else ["stack"])]
    if missing := [name for name in needed if name not in settings]:
        raise GameError(f"{path} does not set {' or '.join(missing)}. Add a line for each.")
    _fill_rounds(settings, path)
    if is_limit:
        _check_stacks(settings, path)
    else:
        settings.setdefault(_ABSTRACTION, "fullgame")
    return f"{POKER}({','.join(f'{name}={value}' for name, value in sorted(settings.items()))})"


def _fill_rounds(settings: dict[str, str], path: str) -> None:
    """OpenSpiel's reader repeats a lone value in every round, and ACPC's takes its defaults."""
    rounds = min(int(settings["numRounds"]), 100)
    for name in ("raiseSize", "maxRaises", *_USUAL):
        values = settings.get(name, "").split()
        if name in _USUAL and values in ([], [_USUAL[name]]):
            settings[name] = " ".join([_USUAL[name]] * rounds)
        elif 0 < len(values) < rounds:
            raise GameError(f"{path} has {rounds} rounds, so give {name} a value for each.")


def _check_stacks(settings: dict[str, str], path: str) -> None:
    """OpenSpiel ignores the stacks of a limit game, where ACPC's rules cap the bets by them."""
    stacks, blinds, sizes, raises = (
        [*map(int, settings.get(name, "").split())]
        for name in ("stack", "blind", "raiseSize", "maxRaises")
    )
    most = max(blinds) + sum(map(operator.mul, sizes, raises))
    if min(stacks, default=most) < most:
        raise GameError(
            f"{path} is a limit game whose bets can reach {most}, which is more than a stack. "
            "OpenSpiel cannot play that. Raise each stack to that amount, or lower maxRaises."
        )


def _definition(path: str) -> list[tuple[int, str]]:
    """Returns the numbered lines between GAMEDEF and END GAMEDEF, without comments."""
    text = files.read_text(path)
    lines = [" ".join(line.partition("#")[0].split()) for line in text.splitlines()]
    words = [line.lower() for line in lines]
    if "gamedef" not in words or "end gamedef" not in words:
        raise GameError(
            f"{path} is not an ACPC game definition, which has its settings between the lines "
            "GAMEDEF and END GAMEDEF."
        )
    places = range(words.index("gamedef") + 1, words.index("end gamedef"))
    return [(place + 1, lines[place]) for place in places if lines[place]]


def _setting(line: str, place: str) -> tuple[str, str]:
    if line.lower() in ("limit", "nolimit"):
        return "betting", line.lower()
    written, _, value = re.sub(r" ?= ?", " ", line, count=1).partition(" ")
    if written.lower() not in _SETTINGS:
        raise GameError(
            f"{place}: there is no setting {written!r:.60}. {suggest(written, _SETTINGS)}"
        )
    name = _SETTINGS[written.lower()]
    if name == _ABSTRACTION:
        if value.lower() not in _ABSTRACTIONS:
            raise GameError(f"{place}: {name} is one of {', '.join(_ABSTRACTIONS)}.")
        return name, value.lower()
    if not re.fullmatch(r"[0-9]{1,10}( [0-9]{1,10})*" if name in _LISTS else r"[0-9]{1,9}", value):
        wanted = "whole numbers with spaces between them" if name in _LISTS else "a whole number"
        raise GameError(f"{place}: {name} takes {wanted}; got {value!r:.60}.")
    return name, value


def poker_fault(settings: Mapping[str, object]) -> str | None:
    """Returns why all the parameters of a `universal_poker` would kill OpenSpiel's loader."""
    players = int(str(settings["numPlayers"]))
    chips = {"blind": re.findall(r"\d+", str(settings["blind"]))}
    if settings["betting"] == "nolimit":
        chips["stack"] = re.findall(r"\d+", str(settings["stack"]))
    for name, amounts in chips.items():
        if len(amounts) < players:
            return f"it has {players} players, but {name}={settings[name]}. Give each a {name}"
    for blind, stack in zip(chips["blind"], chips.get("stack", ()), strict=False):
        if int(blind) > int(stack):
            return f"a blind of {blind} is more than its player's stack of {stack}. Raise the stack"
    if "stack" in chips and chips["stack"][:players] == chips["blind"][:players]:
        return "its blinds put every player all in, so nobody has a move. Raise the stacks"
    return None


def longest_betting(game: pyspiel.Game) -> pyspiel.State:
    """Returns the last decision of a hand in which each raise comes as late as it can."""
    state = last = game.new_initial_state()
    while not state.is_terminal():
        actions = state.legal_actions()
        if state.is_chance_node():
            state = state.child(actions[0])
            continue
        last = state
        state = last.child(_CALL)
        if state.current_player() < 0 and actions[-1] > _CALL:
            state = last.child(actions[actions.index(_CALL) + 1])
    return last
