"""The words of a command line, before absl reads them."""

import re
from collections.abc import Iterator, Sequence

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import InputError

_END = (
    r"(?=\s*$|\s+(?:#|//|--[A-Za-z]|\\$))"  # A comment, the next flag, or a line's last backslash.
)
_FLAG = re.compile(
    rf"""(--?[A-Za-z][\w-]*)(?:{_END}|(?:\s*=|\s)(?:\s*"([^"]*)"|\s*'([^']*)'|\s*?(\S.*?|)){_END})"""
)


def expanded(arguments: Sequence[str], within: tuple[str, ...] = ()) -> Iterator[str]:
    """Yields the arguments, with each --flagfile replaced by its lines."""
    remaining = iter(map(with_underscores, arguments))
    for argument in remaining:
        name, equals, path = argument.partition("=")
        if name not in ("--flagfile", "-flagfile"):
            yield argument
            continue
        if not (path := path if equals else next(remaining, "")):
            raise InputError("Write --flagfile=FILE.")
        if (real := str(files.as_path(path).resolve())) in within:
            continue  # As absl does, where files include each other.
        yield from expanded(list(_lines(path)), (*within, real))


def with_underscores(argument: str) -> str:
    """Lets `--max-nodes` stand for absl's `--max_nodes`."""
    if not argument.startswith("--"):
        return argument
    name, equals, value = argument[2:].partition("=")
    return f"--{name.replace('-', '_')}{equals}{value}"


def _lines(path: str) -> Iterator[str]:
    """Yields a file's flags. A value may hold spaces and backslashes, with or without quotes."""
    for line in files.read_text(path).splitlines():
        rest = line.strip()
        while rest and not rest.startswith(("#", "//")) and rest != "\\":
            if not (flag := _FLAG.match(rest)):
                yield rest  # A value for the flag above. If it is not one, absl reports it.
                break
            value = next((part for part in flag.groups()[1:] if part is not None), None)
            yield flag[1] if value is None else f"{flag[1]}={value}"
            rest = rest[flag.end() :].lstrip()
