"""The form that every game has: it is played through OpenSpiel, and nothing is known in advance."""

from collections.abc import Iterator, Sequence

from openspiel_bandit.core.arrays import Ints
from openspiel_bandit.core.errors import Error, GameError, GameTooLargeError
from openspiel_bandit.games.forms.form import Finder, Form, LookAlikes
from openspiel_bandit.games.forms.look_alikes import look_alike_pairs
from openspiel_bandit.games.forms.refusals import Refusal
from openspiel_bandit.games.random_play import sampled_action_names
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.treeplex.index import InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets


class OnDemand(Form):
    """A game that is not compiled. Its `refusals` say why, if that was tried."""

    mode = "on_demand"

    _need = ""

    def __init__(self, rules: Rules, refusals: Sequence[Refusal] = (), need: str = "") -> None:
        """`need` says who cannot use a compiled form, if that is the reason."""
        self.rules = rules
        self.refusals = refusals
        self._need = need

    @property
    def reason(self) -> str:
        if not self.refusals:
            return self._need or "mode is 'on_demand'"
        if self.rules.sampled_chance:
            return "it samples its own chance, so its tree cannot be walked"
        hint = "" if self.notes else '; if its states merge, mode="graph" is faster'
        return f"it is too large to compile ({self.refusals[0].detail}){hint}"

    @property
    def notes(self) -> list[str]:
        return [str(refusal) for refusal in self.refusals if refusal.is_of_graph]

    def why_not_exact(self, purpose: str, way_out: str) -> Error:
        if purpose or not self.refusals:
            return GameError(
                f"{purpose or 'This'} needs a compiled game, but {self.rules} runs on demand "
                f"because {self.reason}. {way_out or ' '.join(self.notes)}".strip()
            )
        if not self.notes:
            return self.refusals[0].error()
        return GameTooLargeError(
            f"{self.refusals[0].statement()} {self.notes[0]} Raise max_nodes in compile_game, "
            "choose smaller game parameters, or learn it on demand with Trainer."
        )

    def look_alikes(self, player: int) -> LookAlikes:
        pairs = enumerate(look_alike_pairs(self.rules)[player])
        return LookAlikes(((number, state) for number, pair in pairs for state in pair), True)

    def finder(self, player: int) -> Finder:
        return Finder(InfosetIndex(), grows=True)

    def described(
        self, player: int, infosets: Infosets, wanted: Ints
    ) -> Iterator[tuple[str, Sequence[str | None]]]:
        names = sampled_action_names(self.rules, player)
        treeplex = infosets.treeplex()
        for infoset in wanted.tolist():
            yield infosets.names.label(infoset), [*map(names.get, treeplex.legal_actions(infoset))]
