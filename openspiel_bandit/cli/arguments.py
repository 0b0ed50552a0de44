"""The words of a command line, before absl reads them."""

from collections.abc import Iterator, Sequence

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import InputError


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
    for line in map(str.strip, files.read_text(path).splitlines()):
        if line and not line.startswith(("#", "//")):
            name, equals, value = line.partition("=")
            quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
            yield name + equals + (value[1:-1] if quoted else value)
