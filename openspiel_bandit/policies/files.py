"""Policy files, in the form that a path asks for. docs/formats.md describes them."""

from collections.abc import Sequence

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import FileError, InputError, PolicyError, check_player
from openspiel_bandit.core.files import Arrays, Json, PathLike
from openspiel_bandit.core.progress import working
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.games.identity.naming import find_game, name_game
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies import csv_files, json_files, stored
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.stored import Code, Source

FORMAT = files.Format("policy", 6)
FILE_TYPES = ("json", "npz", "csv")


def write_policy(path: PathLike, form: Form, seats: Sequence[SeatPolicy]) -> None:
    """Writes some seats' policies, in the format that the file's suffix names."""
    suffix = files.as_path(path).suffix.lower()
    with working(f"Writing {path}"):
        if suffix == ".csv":
            csv_files.write_policy(path, seats)
            return
        header = FORMAT.header() | name_game(form, path)
        header["labels"] = form.rules.labeller.source
        if suffix == ".npz":
            arrays: Arrays = {}
            header["players"] = [
                {"player": seat.player} | seat.store(arrays, f"player{seat.player}")
                for seat in seats
            ]
            files.write_archive(path, header, arrays)
            return
        json_files.write(path, header, [seat.listed() for seat in seats])


def read_policy(
    path: PathLike, game: "GameLike | None", code: Code
) -> tuple[Rules, Sequence[SeatPolicy]]:
    """Returns the game and the seats of a file, checked against each other."""
    path = _in_folder(path)
    try:
        with working(f"Reading {path}"):
            return _read(path, game, code)
    except (PolicyError, InputError) as error:
        raise PolicyError(f"{path}: {error}") from error


def _read(
    path: PathLike, game: "GameLike | None", code: Code
) -> tuple[Rules, Sequence[SeatPolicy]]:
    suffix = files.as_path(path).suffix.lower()
    if suffix == ".npz" or files.is_archive(path):
        header, arrays = files.read_archive(path, FORMAT)
        with files.parsing(path):
            form = _checked_game(header, path, game, code, arrays)
            entries = {
                check_player(entry["player"], form.rules.num_players): entry
                for entry in header["players"]
            }
            source = Source(path, form, entries, arrays, code.key, trust_code=code.is_trusted)
            return form.rules, [stored.restore(source, p, f"player{p}") for p in entries]
    if suffix in (".csv", ".tsv"):
        form = _required(game, path)
        listed = csv_files.read_policy(path, form)
        return form.rules, json_files.tables(form, listed, path, code, arrays=None)
    document = files.read_json(path)
    with files.parsing(path):
        if json_files.is_plain(document):
            form = _required(game, path)
            return form.rules, json_files.plain_seats(form, document)
        FORMAT.check(document, path)
        form = _checked_game(document, path, game, code)
        arrays = json_files.read_arrays(document)
        return form.rules, json_files.tables(form, document["players"], path, code, arrays)


def _in_folder(path: PathLike) -> PathLike:
    """Returns the policy in a folder that `train` wrote, or a file's own path."""
    folder = files.as_path(path)
    if not folder.is_dir():
        return path
    found = [file for form in FILE_TYPES if (file := folder / f"policy.{form}").exists()]
    if not found:
        raise FileError(
            f"The folder {path} has no policy.json or policy.npz. Pass the folder that train "
            "wrote, or a policy file."
        )
    return max(found, key=lambda file: (file.suffix != ".csv", file.stat().st_mtime))


def _required(game: "GameLike | None", path: PathLike) -> Form:
    if game is None:
        raise FileError(f"{path} does not name its game. Give it as game= or --game.")
    return open_game(game)


def _checked_game(
    document: Json,
    path: PathLike,
    game: "GameLike | None",
    code: Code,
    arrays: Arrays | None = None,
) -> Form:
    form = find_game(document, path, game, arrays, code.is_trusted)
    rules = form.rules
    if document["labels"] != rules.labeller.source:
        raise FileError(
            f"{path} names infosets by {document['labels']!r}, but this version of {rules} names "
            f"them by {rules.labeller.source!r}."
        )
    return form
