"""SharedOMD: infosets that look alike learn together. It is our own, and has no proved bound."""

import dataclasses
import math
from typing import ClassVar

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import Algorithm, bounded_step, new_sequences
from openspiel_bandit.algorithms.sharing import kernels
from openspiel_bandit.algorithms.sharing.grouping import Groups, groups_of
from openspiel_bandit.algorithms.sharing.kernels import Rates, SharedOMDState
from openspiel_bandit.algorithms.sharing.key_checks import checked_function, default_key
from openspiel_bandit.algorithms.sharing.key_names import KeyFunction, as_key, key_name
from openspiel_bandit.algorithms.sharing.keys import FUNCTION, Key
from openspiel_bandit.core.arrays import read_only
from openspiel_bandit.core.errors import InputError, check_flag, check_number, check_positive
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.games.forms.compiled import GameInfosets
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.treeplex.treeplex import Treeplex


@dataclasses.dataclass(frozen=True, kw_only=True)
class SharedOMD(Algorithm):
    """Local mirror descent in which infosets that look alike learn together.

    Infosets with the same key and the same legal actions form a group, and play one policy. An
    infoset that is visited often then splits off, and learns alone as in `LocalOMD`. It learns
    from trajectories, is off-policy, and runs on every form of a game.

    This is our own variant of LocalOMD. No paper has it, so it has no `paper()`, and no bound on
    its regret has been proved.

    Args:
        key: A function from the state to a string, an integer or a tuple of them, or a name from
            `extend.register_key`. It may read only what the player to move knows. By default the
            key is that player's observation. A key of yours is trusted: infosets go on playing
            their groups' policies until one of them has clearly lost by doing so.
        full_key: Whether the default key adds to the observation's string what that leaves out:
            its tensor, if that tells more, and the number of the move, if observations recur
            within short episodes.
        split: Whether infosets may leave their groups. False gives a plain abstraction.
        learning_rate: The numerator of every row's step size. Training in a one-player game
            doubles it.
        exploration: The share of uniform play in the policy that the learner samples from.
        optimism: It plays as if each action's recent mean loss had been charged so many more times.
            A row raises this as its visits grow.

    Raises:
        InputError: A setting is out of range, or there is no key of that name.

    Examples:
        >>> from openspiel_bandit import Trainer, nash_conv
        >>> game = "oshi_zumo(coins=4,size=1,min_bid=1)"
        >>> trainer = Trainer(game, SharedOMD())
        >>> trainer.train(100_000)
        >>> nash_conv(game, trainer.average_policy()) < 0.1
        True
    """

    name: ClassVar[str] = "shared_omd"
    off_policy: ClassVar[bool] = True

    key: KeyFunction | str | None = dataclasses.field(default=None, metadata={"named_by": key_name})
    split: bool = True
    learning_rate: float = 2.0
    exploration: float = 0.55
    optimism: float = 200.0
    full_key: bool = True

    @property
    def needs_whole_treeplex(self) -> bool:
        return False

    def check(self) -> None:
        if self.key is not None:
            object.__setattr__(self, "key", as_key(self.key))
        check_flag("split", self.split)
        check_flag("full_key", self.full_key)
        check_positive("learning_rate", self.learning_rate)
        check_number("exploration", check_positive("exploration", self.exploration), 0, 1)
        check_number("optimism", self.optimism, 0, 1e6)

    def new_state(self, treeplex: Treeplex) -> SharedOMDState:
        infosets = unwrap(treeplex)
        groups = None
        if isinstance(infosets, GameInfosets):
            key = key_for(self, infosets.compiled, infosets.player)
            groups = groups_of(infosets.compiled, key)
        elif self.key is not None:
            raise InputError(
                "A key reads a game's states, and this treeplex belongs to no game. Use one from "
                "compile_game(game).treeplexes, or leave key out."
            )
        return new_shared_state(self, treeplex, groups, treeplex.depth)


def key_of(algorithm: SharedOMD) -> KeyFunction | None:
    """Returns the user's key, if there is one."""
    return None if algorithm.key is None else as_key(algorithm.key)


def key_for(algorithm: SharedOMD, form: Form, player: int) -> Key:
    """Returns the user's key or the game's own, checked. `form` should be `checkable`."""
    if (function := key_of(algorithm)) is not None:
        return checked_function(form, Key(form.rules, player, FUNCTION, function))
    return default_key(form, player, algorithm.full_key)


def new_shared_state(
    algorithm: SharedOMD,
    treeplex: Treeplex,
    groups: Groups | None,
    depth: int,
    spread: float = math.inf,
    is_alone: bool = False,
) -> SharedOMDState:
    """Returns the state before any episode. `spread` is the return that a loss of 1 stands for."""
    starts = np.ones(1, np.int32) if groups is None else groups.keys.starts
    places = np.zeros(0 if groups is None else treeplex.num_infosets, kernels.PLACE)
    sequences = np.zeros(treeplex.num_sequences, kernels.ACTION)
    if groups is None:
        sequences["policy"] = treeplex.uniform()
        shared = np.ones(1)
    else:
        places["group"] = groups.members
        shared = groups.keys.treeplex().uniform()
        places["shift"] = starts[groups.members] - treeplex.starts[:-1]
        places["paid"] = groups.paid / spread if len(groups.paid) else 0.0
    totals = np.zeros(1, kernels.TOTALS)
    totals["trusts_key"] = algorithm.key is not None
    # With no other player to circle with, longer steps are safe, and undo early mistakes sooner.
    rate = bounded_step(algorithm.learning_rate * (2 if is_alone else 1))
    return SharedOMDState(
        sequences,
        np.zeros(treeplex.num_infosets, kernels.ROW),
        new_sequences(kernels.ACTION, shared),
        np.zeros(len(starts) - 1, kernels.ROW),
        totals,
        places,
        read_only(starts),
        np.zeros(1, kernels.CURSOR),
        np.zeros(depth, kernels.MOVE),
        Rates(rate, float(algorithm.optimism), float(algorithm.exploration), algorithm.split),
    )
