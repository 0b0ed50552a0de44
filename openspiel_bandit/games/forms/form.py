"""What the forms of a game answer: a tree, a graph, a public tree, and play on demand."""

import abc
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, NamedTuple

import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.errors import Error, GameError
from openspiel_bandit.core.files import Json
from openspiel_bandit.games import stakes
from openspiel_bandit.games.rules import Rules, check_recall
from openspiel_bandit.treeplex.index import InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets

MAX_MEMORY = 4 * 2**30  # The default limit for a graph, for learners, and for a game's tensors.
MAX_LOOK_ALIKES = 200_000  # The most further histories that a check visits for one player.


REFINED = "the refined game, in which players remember what this game's strings forget"


class LookAlikes(NamedTuple):
    """States to test that something depends on a player's infoset alone. They must not be changed.

    Attributes:
        states: Pairs of a number and a state. Those of one infoset have one number. Some states
            come twice, which tests for answers that are random.
        is_sample: Whether any infoset that has several histories lacks some of them.
    """

    states: Iterable[tuple[int, pyspiel.State]]
    is_sample: bool


class Finder:
    """Finds one player's infosets by their labels, as an episode meets them."""

    needs_history = False  # Whether `find` reads the state's history, in the turn-based game.

    def __init__(self, index: InfosetIndex, grows: bool) -> None:
        self.index = index
        self.grows = grows

    def infosets(self) -> Infosets:
        """Returns the infosets so far."""
        return Infosets.of(self.index)

    def find(
        self, state: pyspiel.State, label: str, parent: int, actions: list[int]
    ) -> tuple[int, int, bool]:
        """Returns the infoset or MISSING, its first sequence, and whether it was added now."""
        return self.index.lookup(label, parent, actions, self.grows)


class Form(abc.ABC):
    """A game as it is run. Get one from `open_game` or `choose_form`.

    Attributes:
        mode: What `Trainer` calls the form.
        is_exact: Whether all of the game is known, so that it has exact scores.
        pruned: Whether it may lack some infosets, if only those that chance never leads to.
        is_walkable: Whether it is small enough to visit every history, as OpenSpiel's tools do.
    """

    mode: ClassVar[str]
    is_exact: ClassVar[bool] = False
    is_walkable: ClassVar[bool] = False
    rules: Rules
    pruned = True

    @property
    @abc.abstractmethod
    def reason(self) -> str:
        """Why the game runs in this form, to follow the word "because"."""

    @property
    def notes(self) -> list[str]:
        """What a reader of its figures should know about it."""
        return []

    def why_not_exact(self, purpose: str, way_out: str) -> Error:
        """Returns the error for a caller who needs all of the game, where it is not known."""
        return GameError(f"{purpose or 'This'} needs a compiled game. {way_out}")

    def describe(self) -> Json | None:
        """Returns what a file finds these very arrays again by, if there are any."""
        return None

    def sizes(self) -> Json:
        """Returns what is known of the game's size."""
        return {}

    def known_returns(self) -> Floats:
        """Returns [rows, players] returns that the game pays: all of them, if it `is_exact`."""
        return stakes.random_returns(self.rules)

    def constant_sum(self) -> float | None:
        """Returns the declared sum of the players' returns, unless known ones contradict it."""
        if not self.rules.constant_sum:
            return None
        return stakes.constant_sum(self.rules, self.known_returns())

    def names_at(self, player: int, labels: Iterable[str]) -> dict[str, dict[int, str]]:
        """Returns the names of the actions at those of some labels that are quick to find."""
        return {}

    @abc.abstractmethod
    def look_alikes(self, player: int) -> LookAlikes:
        """Returns states that a player cannot tell apart: all of them, where that is cheap."""

    @abc.abstractmethod
    def finder(self, player: int) -> Finder:
        """Returns what a learner finds its infosets with."""

    @abc.abstractmethod
    def described(
        self, player: int, infosets: Infosets, wanted: Ints
    ) -> Iterator[tuple[str, Sequence[str | None]]]:
        """Yields the labels of the `wanted` infosets, and the names of their actions if known."""


def report_imperfect_recall(rules: Rules, recall: str, player: int, infosets: Infosets) -> None:
    """Warns if a player's infosets are refined, or refuses it if `recall` is "strict"."""
    if not (rules.has_infostates and infosets.labels_repeat):
        return
    rules.saw_forgetting = not rules.recalls_by_rules
    if rules.recalls_by_rules or (recall != "strict" and rules.has_warned("recall")):
        return
    example = repr(infosets.repeated_label()[:200]) if infosets.is_stored else "one string"
    fault = (
        f"{rules} has imperfect recall: player {player} meets {example} after different pasts, "
        "or with different legal actions."
    )
    if recall == "strict":
        raise GameError(f"{fault} Pass recall='refine' to split such infosets.")
    rules.warn_once(
        "recall",
        f"{fault} Infosets are refined by the player's own earlier infosets and actions, and "
        "results are those of the refined game. Pass recall='strict' to refuse instead.",
    )


def check_scorable(rules: Rules, forgets: bool, recall: str) -> None:
    """Refuses a best response in a game that `forgets`, unless the refined game is asked for."""
    check_recall(recall)
    if forgets and recall == "strict":
        raise GameError(
            f"{rules} has imperfect recall, and our best responses remember all that they saw, so "
            "the figure would be that of another game. Pass recall='refine' to ask for that "
            "refined game."
        )
