"""How the general code seats, restores and describes SharedOMD."""

import dataclasses
from collections.abc import Mapping

from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.seats.kinds import KINDS, Kind, Setting
from openspiel_bandit.algorithms.sharing.algorithm import SharedOMD, key_for, key_of
from openspiel_bandit.algorithms.sharing.growing_seat import GrowingSharedSeat
from openspiel_bandit.algorithms.sharing.keys import FUNCTION, Key
from openspiel_bandit.algorithms.sharing.seat import CompiledSharedSeat, SharedSeat
from openspiel_bandit.algorithms.sharing.storage import keys_in
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.source import data_digest
from openspiel_bandit.games.forms.compiled import GameInfosets
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.trees.compiler import checkable
from openspiel_bandit.policies.stored import Source
from openspiel_bandit.treeplex.treeplex import Infosets

_KEY_BYTES = 300  # While infosets are being grouped, each may have a key of its own.


class Sharing(Kind):
    """The kind whose infosets are grouped by a key."""

    fixed_settings = ("key", "split", "full_key")

    def new_seats(self, setting: Setting, algorithms: Mapping[int, SharedOMD]) -> list[SharedSeat]:
        form = setting.form
        make = CompiledSharedSeat if form.is_exact else GrowingSharedSeat
        spread = setting.scale.high - setting.scale.low or 1.0
        stored = {}
        if (source := setting.source) is not None:
            keys = {player: key_of(one) for player, one in algorithms.items()}
            if source.key is None and any(keys.values()):  # The algorithms bring their own.
                source = dataclasses.replace(
                    source, key=[keys.get(p) or "" for p in source.entries]
                )
            stored = keys_in(source)
        seats: list[SharedSeat] = []
        for player, algorithm in algorithms.items():
            key = stored.get(player) or key_for(algorithm, checkable(form), player)
            seats.append(make(form, algorithm, setting.recall, key, spread))
        return seats

    def rebuild(self, source: Source, player: int) -> Algorithm:
        entry = source.entries[player]
        settings = entry["settings"] | {"key": keys_in(source)[player].function}
        return registry.rebuild(entry["algorithm"], entry | {"settings": settings}, source.path)

    def identify(self, algorithm: SharedOMD, form: Form) -> Json:
        """A user's key is known by its code and its answers, as well as by its name."""
        rules = form.rules
        fields = super().identify(algorithm, form)
        if (function := key_of(algorithm)) is None:
            return fields
        keys = [Key(rules, player, FUNCTION, function) for player in range(rules.num_players)]
        fields["key"] = data_digest([(k.identity["code"], k.identity["sample"]) for k in keys])
        fields["key_constants"] = data_digest([key.identity["constants"] for key in keys])
        if rules.can_replay:
            answers = [(key.identity["sample"], key.witnesses.describe()) for key in keys]
            fields["key_answers"] = data_digest(answers)
        return fields

    def code_of(self, algorithm: SharedOMD) -> list[object]:
        return [type(algorithm), key_of(algorithm)]

    def state_bytes(self, algorithm: SharedOMD, infosets: Infosets) -> int:
        # A key needs a game, and hardly changes the size of the rows.
        rows = super().state_bytes(dataclasses.replace(algorithm, key=None), infosets)
        has_few_keys = isinstance(infosets, GameInfosets) and infosets.compiled.has_kinds
        return rows + (0 if has_few_keys else _KEY_BYTES * len(infosets))


KINDS[SharedOMD] = Sharing()
