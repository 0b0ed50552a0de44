"""The names of actions in a file, which stand for numbers or must agree with them."""

from collections.abc import Collection

from openspiel_bandit.games.choice import small_form
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.random_play import sampled_action_names
from openspiel_bandit.policies.rows import fault


class ActionNames:
    """What one player's actions are called: in a sample of play, and exactly at some labels."""

    def __init__(self, form: Form, player: int) -> None:
        self._form = form
        self._player = player
        self._usual = sampled_action_names(form.rules, player)
        self._exact: dict[str, dict[int, str]] = {}

    def is_usual(self, action: int, name: str) -> bool:
        """Whether an action has this name wherever the sample met it."""
        return self._usual.get(action) == name

    def look_up(self, labels: Collection[str]) -> None:
        """Finds the names at some labels, if the game is small enough to say."""
        if labels:
            self._exact |= small_form(self._form).names_at(self._player, labels)

    def actions_named(self, label: str, name: str) -> list[int]:
        """Returns the actions that have a name. If none has, case and spaces do not count."""
        names = self._exact.get(label, self._usual).items()
        exact = [action for action, own in names if own == name]
        return exact or [a for a, own in names if own.strip().casefold() == name.strip().casefold()]

    def number(self, label: str, name: str) -> int:
        """Returns the one action that has a name."""
        found = self.actions_named(label, name)
        if len(found) != 1:
            known = f"{list(self._exact.get(label, self._usual).values())!s:.150}"
            problem = f"names the action {name!r:.60}, and not one of {known}. Use its number"
            raise fault(self._player, label, problem)
        return found[0]
