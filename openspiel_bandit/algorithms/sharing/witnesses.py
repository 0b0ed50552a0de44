"""What a user's key answered at states that were played, so that a change in it is noticed."""

import dataclasses
import hashlib
import random
from collections.abc import Callable, Iterable
from typing import Any

import pyspiel

from openspiel_bandit.core.files import Json
from openspiel_bandit.games.episodes import possible_actions
from openspiel_bandit.games.random_play import random_episode
from openspiel_bandit.games.rules import Rules

Read = Callable[[pyspiel.State], str]

_SAMPLED_MOVES = {False: 3000, True: 500}  # By whether the game is slow.
_SAMPLED_WITNESSES = 48
_FILE_MOVES = 4000  # The most moves that the sampled witnesses, and then the others, may add.


@dataclasses.dataclass
class Witness:
    """A state, and a digest of the key's answer there.

    Attributes:
        seed: The seed of the random episode, which matters where a game draws its own chance.
        state: The state that the moves lead to, once it has been needed.
    """

    seed: int
    moves: list[int]
    answer: str
    state: pyspiel.State | None = None

    def __getstate__(self) -> Json:
        return vars(self) | {"state": None}


class Witnesses:
    """Some states from random play, and then some at which training found a new group."""

    def __init__(self, rules: Rules, player: int, found: Iterable[Witness] = ()) -> None:
        self._rules = rules
        self._player = player
        self._all = list(found)
        self._turn = 0

    def __len__(self) -> int:
        return len(self._all)

    @classmethod
    def sampled(cls, rules: Rules, player: int, read: Read) -> "Witnesses":
        """Returns witnesses from seeded random play, each with another answer."""
        found: dict[str, Witness] = {}
        seed = 0
        moves_left = _SAMPLED_MOVES[rules.is_slow]
        with rules.playing():
            while moves_left > 0:
                for state, mover, *_ in random_episode(rules, random.Random(seed)):
                    moves_left -= 1
                    if mover == player and (answer := _digest(read(state))) not in found:
                        found[answer] = Witness(seed, state.history(), answer, rules.clone(state))
                    if moves_left <= 0:
                        break
                seed += 1
        chosen = list(found.values())
        chosen = chosen[:: -(-len(chosen) // _SAMPLED_WITNESSES) or 1]
        while sum(len(one.moves) for one in chosen) > _FILE_MOVES and len(chosen) > 1:
            chosen = chosen[::2]
        return cls(rules, player, chosen)

    @classmethod
    def read(cls, rules: Rules, player: int, stored: Iterable[Any]) -> "Witnesses":
        """Returns the witnesses that `describe` described."""
        found = [
            Witness(int(seed), [*map(int, moves.split())], str(answer))
            for seed, moves, answer in stored
        ]
        return cls(rules, player, found)

    def describe(self) -> list[list[object]]:
        """Returns the witnesses for a file, or none if their states cannot be reached again."""
        kept = self._all if self._rules.can_replay else []
        return [[one.seed, " ".join(map(str, one.moves)), one.answer] for one in kept]

    def add(self, state: pyspiel.State, answer: str) -> None:
        """Keeps a state of training, if there is room and its moves lead back to it."""
        moves = state.history()
        has_room = len(moves) + sum(len(one.moves) for one in self._all) <= 2 * _FILE_MOVES
        if has_room and not self._rules.sampled_chance:
            self._all.append(Witness(0, moves, _digest(answer)))

    def contradicting(self, read: Read) -> list[int] | None:
        """Returns the moves of a witness at which a key now answers otherwise, if there is one."""
        return next((one.moves for one in self._all if not self._agrees(one, read)), None)

    def spot_check(self, read: Read) -> list[int] | None:
        """Does what `contradicting` does, with one witness. Each call takes the next."""
        if not self._all:
            return None
        self._turn = (self._turn + 1) % len(self._all)
        witness = self._all[self._turn]
        return None if self._agrees(witness, read) else witness.moves

    def _agrees(self, witness: Witness, read: Read) -> bool:
        if witness.state is None:
            if not self._rules.can_replay:
                return True
            witness.state = self._replayed(witness)
        return witness.state is not None and _digest(read(witness.state)) == witness.answer

    def _replayed(self, witness: Witness) -> pyspiel.State | None:
        """Returns None if the moves cannot be played. They may come from a file of another game."""
        rules = self._rules
        state = rules.new_episode(random.Random(witness.seed).random())
        for move in witness.moves:
            if move not in possible_actions(rules, state):
                return None
            state.apply_action(move)
        return state if rules.mover(state) == self._player else None


def _digest(answer: str) -> str:
    return hashlib.sha256(answer.encode(errors="backslashreplace")).hexdigest()[:12]
