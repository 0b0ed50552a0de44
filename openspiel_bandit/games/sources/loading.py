"""Game strings to OpenSpiel games, with errors that a person can act on."""

import difflib
import importlib
import random
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import pyspiel

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import Error, GameError, shortened, suggest
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.source import describe_failure, users_line
from openspiel_bandit.core.system import processes
from openspiel_bandit.core.threads import on_deep_stack
from openspiel_bandit.games.gambit import efg, nfg
from openspiel_bandit.games.sources.poker import (
    NAMED_GAMES,
    POKER,
    acpc_string,
    poker_fault,
    without_names,
)

Parameters = Json  # A game's name and parameters. A wrapper's include other games'.

# Python games raise whatever they like; C++ ones raise RuntimeError, or what pybind11 translates.
GAME_FAILURES = (RuntimeError, ValueError, TypeError, IndexError, KeyError, AssertionError)
TURN_BASED = "turn_based_simultaneous_game"

_GAMBIT = {"efg_game": efg.normalized, "nfg_game": nfg.normalized}
_GAMBIT_CALL = re.compile(r"([en]fg_game)\(filename=(.+)\)", re.DOTALL)
_MAX_GAMBIT_BYTES = 200 * 2**20
_TRIAL_MOVES = 50
_SURVIVED: set[str] = set()  # The strings that a child process has tried.


def spelt_out(text: str) -> str:
    """Returns OpenSpiel's own string for an ACPC file, or for a text that has our games' names."""
    return acpc_string(text) if _is_path(text, ".game") else without_names(text)


def _is_path(text: str, *suffixes: str) -> bool:
    return text.lower().endswith(suffixes) and not re.match(r"\w+\(\w+=", text)


def parse(text: str) -> Parameters:
    """Returns what a game's string, or the path of a Gambit file, says."""
    if _is_path(text, ".efg", ".nfg"):
        return {"name": f"{text[-3:].lower()}_game", "filename": text}
    if call := _GAMBIT_CALL.fullmatch(text):  # A path may hold commas and brackets.
        return {"name": call[1], "filename": call[2]}
    if text.count("(") != text.count(")") or ("(" in text and not text.endswith(")")):
        raise GameError(
            f"The brackets in {shortened(text)!r} do not match. Write name(parameter=value,...)."
        )
    try:
        return _checked(pyspiel.game_parameters_from_string(text), text)
    except Error:
        raise
    except GAME_FAILURES as error:
        raise GameError(
            f"OpenSpiel cannot read {shortened(text)!r}: {first_line(error)}"
        ) from error


def load(parameters: Parameters, text: str) -> pyspiel.Game:
    """Loads a parsed game. `text` names it in messages."""
    try:
        if not data_files(parameters):
            _refuse_deadly(parameters, text)
            return load_parameters(parameters)
        with tempfile.TemporaryDirectory() as scratch, working(f"Reading {shortened(text)}"):
            readable = _readable(parameters, Path(scratch))
            game = on_deep_stack(lambda: load_parameters(readable))  # OpenSpiel's parser recurses.
            if parameters["name"] == "nfg_game":
                path = parameters["filename"]
                game = nfg.with_names(game, _gambit_text(path), path)
            return game
    except Error:
        raise
    except Exception as error:
        reason = describe_failure(error) if users_line(error) else first_line(error)
        raise GameError(f"OpenSpiel cannot load {shortened(text)!r}: {reason}") from error


def _refuse_deadly(parameters: Parameters, text: str) -> None:
    """OpenSpiel checks few parameters, and some kill the process. So a child tries them first."""
    if len(parameters) == 1 or text in _SURVIVED:
        return
    for game in nested(parameters):
        if game["name"] == POKER and (fault := poker_fault(_defaults_of(POKER) | game)):
            raise GameError(f"OpenSpiel cannot load {shortened(text)!r}: {fault}.")
    with working(f"Loading {shortened(text)}"):
        crash = processes.crash_of(lambda: _play_a_little(load_parameters(parameters)))
    if crash:
        raise GameError(
            f"OpenSpiel cannot load and play {shortened(text)!r}, which was tried apart. {crash} "
            "Check that its parameters are in range, and fit each other."
        )
    _SURVIVED.add(text)


def _defaults_of(name: str) -> Parameters:
    kinds = pyspiel.registered_games()
    return next(kind.parameter_specification for kind in kinds if kind.short_name == name)


def _play_a_little(game: pyspiel.Game) -> None:
    draws = random.Random(0)
    state = game.new_initial_state()
    for _ in range(_TRIAL_MOVES):
        if state.is_terminal():
            state.returns()
            return
        if state.is_simultaneous_node():
            options = map(state.legal_actions, range(game.num_players()))
            state.apply_actions([draws.choice(actions) for actions in options])
        else:
            state.apply_action(draws.choice(state.legal_actions()))


def load_parameters(parameters: Parameters) -> pyspiel.Game:
    """Loads a game as OpenSpiel does."""
    settings = {key: value for key, value in parameters.items() if key != "name"}
    return pyspiel.load_game(parameters["name"], settings)


def first_line(error: Exception) -> str:
    """Returns the start of a message from OpenSpiel, which can run to hundreds of lines."""
    return " ".join(str(error).strip().splitlines()[:2])[:300] or type(error).__name__


def nested(parameters: Parameters) -> Iterator[Parameters]:
    """Yields a game's parameters, and those of every game inside it."""
    yield parameters
    for value in parameters.values():
        if isinstance(value, dict) and "name" in value:
            yield from nested(value)


def data_files(parameters: Parameters) -> list[str]:
    """Returns the paths that a game reads."""
    return [v for game in nested(parameters) for key, v in game.items() if _is_file(key, v)]


def with_paths(text: str, change: Callable[[Path], object]) -> str:
    """Returns a game's string with each of its paths changed."""
    for path in data_files(parse(text)):
        new = str(change(files.as_path(path)))
        text = new if text == path else text.replace(f"={path}", f"={new}")
    return text


def with_seed(parameters: Parameters, seed: int) -> Parameters:
    """Returns the parameters with the seed of the game's own generator replaced."""
    inner = {k: with_seed(game, seed) for k, game in parameters.items() if isinstance(game, dict)}
    return parameters | inner | ({"rng_seed": seed} if "rng_seed" in parameters else {})


def _is_file(key: str, value: object) -> bool:
    return isinstance(value, str) and bool(value) and key.endswith(("filename", "_file"))


def _readable(parameters: Parameters, scratch: Path) -> Parameters:
    """Returns the parameters with paths that exist, to files that OpenSpiel reads rightly."""
    changed = dict(parameters)
    for key, value in parameters.items():
        if isinstance(value, dict):
            changed[key] = _readable(value, scratch)
        elif _is_file(key, value):
            path = files.as_path(value)
            if not path.is_file():
                raise GameError(f"The game file {value} does not exist. Check its path.")
            if parameters["name"] in _GAMBIT:
                path = _rewritten(parameters["name"], value, scratch)
            changed[key] = str(path)
    return changed


def _rewritten(kind: str, path: str, scratch: Path) -> Path:
    if files.as_path(path).stat().st_size > _MAX_GAMBIT_BYTES:
        raise GameError(f"{path} is over the limit of {_MAX_GAMBIT_BYTES >> 20} MB.")
    text = _gambit_text(path)
    copy = scratch / f"{len(list(scratch.iterdir()))}.{kind[:3]}"
    copy.write_text(_GAMBIT[kind](text, path), encoding="utf-8", errors="replace")
    return copy


def _gambit_text(path: str) -> str:
    return files.read_text(path).replace("\r\n", "\n").replace("\r", "\n")


def _checked(parameters: Parameters, text: str) -> Parameters:
    """Finds a wrong name before OpenSpiel does, since it answers by printing every game."""
    name = parameters.get("name", "")
    if name not in pyspiel.registered_names():
        importlib.import_module("open_spiel.python.games")
    known = {kind.short_name: kind for kind in pyspiel.registered_games()}
    if name in (POKER, "repeated_poker") and name not in known:
        raise GameError(
            f"This build of OpenSpiel lacks {name}, which all poker but Kuhn and Leduc needs. Its "
            "Windows wheels leave that game out, so use Linux, macOS or WSL."
        )
    if name not in known:
        near_ours = difflib.get_close_matches(name.lower(), NAMED_GAMES, cutoff=0.8)
        raise GameError(
            f"OpenSpiel has no game {shortened(name)!r}. {suggest(name, near_ours or known)} "
            "--imports=FILE.py loads a game of your own."
        )
    defaults = known[name].parameter_specification
    checked = dict(parameters)
    for key, value in parameters.items():
        if key == "name":
            continue
        if key not in defaults:
            raise GameError(f"{name} has no parameter {key!r}. {suggest(key, defaults)}")
        wanted = type(defaults[key])
        if wanted is str and isinstance(value, int | float):  # As it was written: 007 is not 7.
            written = re.findall(rf"[(,]{re.escape(key)}=([^,()]*)", text)
            checked[key] = written[0] if len(set(written)) == 1 else str(value)
        elif wanted is float and type(value) is int:
            checked[key] = float(value)
        elif type(value) is not wanted:
            example = "kuhn_poker()" if wanted is dict else repr(defaults[key])
            raise GameError(
                f"Parameter {key} of {name} takes a value such as {example}; got {value!r:.80}."
            )
        elif wanted is dict:
            checked[key] = _checked(value, text)
    return checked
