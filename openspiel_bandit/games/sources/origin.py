"""What a game is: its object, its name, and whether a string says all that there is to it."""

import os

import pyspiel

from openspiel_bandit.core.files import as_path, read_bytes
from openspiel_bandit.core.source import data_digest
from openspiel_bandit.games.sources import game_strings, loading
from openspiel_bandit.games.sources.loading import Parameters


class Origin:
    """Where a game came from.

    Attributes:
        game: The game inside any turn-based wrapper, which may be simultaneous.
        spec: The string that was loaded or that pins the game down, or None.
        parameters: What that string says, or None.
        key: Equal for equal games that their strings pin down, and None for any other game.
        name: What messages call the game. Files use `portable_name`, whose paths are absolute.
        files_digest: A hash of the files that the game read.
        is_python: Whether `game` is written in Python.
        has_python: Whether it may have Python anywhere inside.
        attributes: What `read_attributes` gave when the game was last played.
    """

    def __init__(
        self, given: pyspiel.Game, spec: str | None, parameters: Parameters | None
    ) -> None:
        self.game = given
        if given.get_type().short_name == loading.TURN_BASED:
            # It owns the inner state, so it must outlive the call.
            root = given.new_initial_state()
            self.game = root.simultaneous_game_state().get_game()
        self.is_python = game_strings.is_python(self.game)
        if parameters is None:
            native = self.parameters = game_strings.of_object(self.game)
            self.spec = None if native is None else str(self.game)
            self.has_python = self.is_python or (native is None and _wraps_python(given))
        else:
            native = None if self.is_python else game_strings.completed(parameters)
            self.spec = spec
            self.parameters = native or parameters
            self.has_python = native is None
        self.key = game_strings.key_of(native) if native and game_strings.pins(native) else None
        self.name = self.portable_name = (spec or str(given)).removesuffix("()")
        paths = loading.data_files(self.parameters or given.get_parameters())
        if paths and spec:
            self.portable_name = loading.with_paths(self.name, os.path.abspath)
        self.files_digest = data_digest([read_bytes(p) for p in paths if as_path(p).is_file()])
        self.attributes = self.read_attributes()

    def read_attributes(self) -> str:
        """Returns a hash of a Python game's attributes, which its owner may change."""
        return data_digest(vars(self.game)) if self.is_python else ""


def _wraps_python(game: pyspiel.Game) -> bool:
    inner = list(loading.nested(game.get_parameters()))[1:]
    try:
        return any(
            game_strings.completed(parameters) is None
            for parameters in inner
            if parameters["name"] in pyspiel.registered_names()
        )
    except Exception:  # Only Python's constructors fail on the parameters of a game that exists.
        return True
