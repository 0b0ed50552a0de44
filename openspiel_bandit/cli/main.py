"""Finds the subcommand, parses its flags, and turns a user's mistake into one line."""

import contextlib
import importlib
import io
import os
import sys
import textwrap
import warnings
from collections.abc import Sequence
from types import ModuleType

from absl import flags

from openspiel_bandit.cli import arguments as words
from openspiel_bandit.cli import options
from openspiel_bandit.core import VERSION
from openspiel_bandit.core.errors import Error, GameWarning, InputError, suggest
from openspiel_bandit.core.progress import say, showing, working
from openspiel_bandit.core.source import describe_failure, users_line
from openspiel_bandit.core.system import imports
from openspiel_bandit.core.system.pacing import Terminated, terminating_gently

PROGRAM = "openspiel-bandit"
COMMANDS = {
    "info": "print a game's sizes, and how it is handled",
    "train": "learn a game by self-play, and save the policy",
    "exploitability": "score a saved policy",
    "show": "show what a policy does, and where it is exploitable",
    "match": "rank policies, bots and agents by playing them against each other",
    "compare": "run our learners beside OpenSpiel's MCCFR",
    "regret": "run learners against a fixed or a changing opponent",
    "tune": "search for an algorithm's step size",
    "play": "play against a saved policy or a bot",
}

_HELP_FLAGS = ("-h", "--help", "--helpfull", "--helpshort")
_WIDTH = 96


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command, and returns its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A code page lacks most characters.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), terminating_gently():
            warnings.simplefilter("default", GameWarning)
            warnings.showwarning = _show_warning
            status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except KeyboardInterrupt as interrupt:
        print("Interrupted.", *getattr(interrupt, "__notes__", ()), file=sys.stderr)
        return 143 if isinstance(interrupt, Terminated) else 130
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        place = users_line(error)
        if not (place or isinstance(error, Error | OSError | MemoryError)):
            raise
        text = describe_failure(error) if place or isinstance(error, MemoryError) else str(error)
        print(f"error: {' '.join(text.splitlines())}", file=sys.stderr)
        return 1
    return status


def _dispatch(arguments: list[str]) -> int:
    if not arguments or arguments[0] in (*_HELP_FLAGS, "help"):
        print(_overview())
        return 0 if arguments else 1
    name, *rest = arguments
    if name == "--version":
        print(f"{PROGRAM} {VERSION}")
        return 0
    if name not in COMMANDS:
        raise InputError(f"There is no command {name!r}. {suggest(name, COMMANDS)}")
    command = importlib.import_module(f"{__package__}.{name}")
    values = flags.FlagValues()
    command.define(values)
    options.texts(
        values,
        "imports",
        "Your own games, algorithms, keys and players: a list of .py files or modules.",
    )
    if any(argument in _HELP_FLAGS for argument in rest):
        print(_help(name, command, values))
        return 0
    try:
        extra = values([PROGRAM, *words.expanded(rest)])[1:]
    except flags.UnrecognizedFlagError as error:
        hint = suggest(f"--{error.flagname}", [f"--{flag}" for flag in values])
        raise InputError(f"{name} has no flag --{error.flagname}. {hint}") from error
    except flags.Error as error:
        raise InputError(f"{error}. See {PROGRAM} {name} --help.") from error
    if extra:
        raise InputError(
            f"Unexpected {extra[0]!r}: write --flag=value. See {PROGRAM} {name} --help."
        )
    _warn_of_lost_flags(rest, values)
    with showing():
        with working("Importing"):
            for item in options.items(values, "imports") or ():
                imports.load(item)
        with contextlib.nullcontext() if name == "play" else working():
            return command.run(values) or 0


def _warn_of_lost_flags(arguments: list[str], values: flags.FlagValues) -> None:
    """The command line may overrule a flag file, but one flag given twice is a slip."""
    given = [words.with_underscores(argument).partition("=")[0] for argument in arguments]
    for name in values:
        if given.count(f"--{name}") > 1 and not isinstance(values[name], flags.MultiFlag):
            say(f"warning: --{name} takes one value, so only the last counts.", aside=True)


def _overview() -> str:
    listing = "\n".join(f"  {name:16}{summary}" for name, summary in COMMANDS.items())
    return (
        f"Learn OpenSpiel games from sampled play.\n\nusage: {PROGRAM} COMMAND [--flag=value ...]"
        f"\n\n{listing}\n\n{PROGRAM} COMMAND --help lists a command's flags."
    )


def _help(name: str, command: ModuleType, values: flags.FlagValues) -> str:
    lines = [f"usage: {PROGRAM} {name} [--flag=value ...]", "", str(command.__doc__).strip(), ""]
    for key in values:
        flag = values[key]
        shown = flag.default is not None and not flag.boolean
        text = flag.help + (f" Default: {flag.default}." if shown else "")
        lines += textwrap.wrap(
            text, _WIDTH, initial_indent=f"  --{key:20}", subsequent_indent=" " * 24
        )
    return "\n".join([*lines, f"  --{'flagfile':20}A file of more flags, one a line."])


def _show_warning(message: object, *details: object, **more: object) -> None:
    say(f"warning: {message}", aside=True)
