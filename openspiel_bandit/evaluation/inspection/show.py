"""The function that reads a policy, and what it returns."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, overload

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import InputError, check_choice, check_count, check_player
from openspiel_bandit.core.facade import Facade, wrap
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.evaluation.inspection import views
from openspiel_bandit.evaluation.inspection.figures import exact_figures, sampled_figures
from openspiel_bandit.evaluation.inspection.report import Report, Row, choose
from openspiel_bandit.games.choice import choose_form
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import REFINED, Form
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.policies.policy import PolicyLike, form_of, opened, seats_of
from openspiel_bandit.policies.table import laid_out

EPISODES = 10_000
PREVIEW = 10
SORTS = ("cost", "reach")


class PolicyReport(Sequence[Row], Facade[Report]):
    """A list of rows, one for each action of each infoset. Get one from `show_policy`.

    A row is a dict with the keys `player`, `infoset`, `action`, `action_name`, `probability`,
    `reach`, `value` and, where there is an exact score, `cost`. The value is None where the other
    players and chance never lead. Printed, or in a notebook, the list shows its first infosets.
    """

    @functools.cached_property
    def _rows(self) -> list[Row]:
        return [row for entry in self._inner.entries for row in entry.rows()]

    @property
    def left_out(self) -> int:
        """How many rows of the chosen players it does not hold."""
        return self._inner.left_out(self._inner.entries)

    def save(self, path: PathLike) -> None:
        """Writes a .csv file or an .html page, atomically.

        The CSV loads as the policy, unless a limit, some text or a sample chose its rows.

        Args:
            path: The file to write.

        Raises:
            FileError: The file cannot be written. Any earlier one is unchanged.
            InputError: The path has another suffix.
        """
        save_report(self._inner, path)

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...

    def __getitem__(self, index: int | slice) -> Any:
        return self._rows[index]

    def __repr__(self) -> str:
        return views.text(self._inner, self._inner.entries[:PREVIEW])

    def _repr_html_(self) -> str:
        return views.table(self._inner, self._inner.entries[: 3 * PREVIEW])


def show_policy(
    game: GameLike,
    policy: PolicyLike,
    *,
    player: int | None = None,
    contains: str | None = None,
    sort: str = "cost",
    limit: int | None = None,
    episodes: int = EPISODES,
    seed: int = 0,
) -> PolicyReport:
    """Lists what a policy does at each infoset, why, and where it is exploitable.

    An action's value is the mover's expected return after it, if all then follow the policy. Its
    cost is the probability that the player's own policy leads to the action, times how far its
    best-response value falls short of the best action's. A player's costs add up to what it gains
    by best responding.

    Args:
        game: Any game. One that is not compiled has no costs, and its reach and values are sampled.
        policy: Any policy for all players.
        player: Whose infosets to show. The default is everyone's.
        contains: Text that an infoset's string, or the name of one of its actions, must have.
        sort: "cost" or "reach". The greatest comes first.
        limit: The most infosets. The default is all, or 10,000 if the game has no tree.
        episodes: In a game that is not compiled, how many episodes to sample.
        seed: The seed of those.

    Returns:
        The rows, one for each action of each infoset.

    Raises:
        PolicyError: The policy does not fit the game, or it reads hidden information.
        InputError: There is no such player, or no such `sort`.

    Examples:
        >>> from openspiel_bandit import uniform_policy
        >>> rows = show_policy("kuhn_poker", uniform_policy("kuhn_poker"), player=0)
        >>> round(sum(row["cost"] for row in rows), 6)
        0.375
    """
    given = open_game(game)
    policy = opened(given.rules, policy)
    form = choose_form(given, patient=True, made_on=form_of(policy))
    selection = Selection(player, contains, sort, limit)
    return wrap(PolicyReport, report_on(form, policy, selection, episodes, seed))


class Selection(NamedTuple):
    """Which infosets a report has, and in which order. `show_policy` documents the fields."""

    player: int | None
    contains: str | None
    sort: str
    limit: int | None


def report_on(
    form: Form, policy: PolicyLike, selection: Selection, episodes: int, seed: int
) -> Report:
    """Returns the report that `show_policy` describes, on a form that has been chosen."""
    rules = form.rules
    player, contains, sort, limit = selection
    check_choice("sort", sort, SORTS)
    limit = None if limit is None else check_count("limit", limit, 1)
    players = (
        range(rules.num_players) if player is None else [check_player(player, rules.num_players)]
    )
    seats = seats_of(rules, policy)
    notes = []
    if isinstance(form, Compiled):
        figures = exact_figures(form, seats, players)
        most = limit or form.max_named
        notes += [*form.notes, *([f"Costs are those of {REFINED}."] if form.forgets else [])]
    else:
        seats = [laid_out(form, seat) for seat in seats]
        figures = sampled_figures(rules, seats, players, check_count("episodes", episodes, 1), seed)
        most = limit
        notes.append(
            f"The game is too large to list, so the cost is left out. These are the infosets that "
            f"{episodes:,} episodes met. Reach is their share of those, and an action's "
            "value is the mean return of the sampled episodes that took it."
        )
    entries = choose(figures, sort, contains and str(contains), most, notes)
    return Report(rules, seats, figures, entries, bool(limit or contains), notes)


def save_report(report: Report, path: PathLike) -> None:
    """Writes a .csv file or an .html page."""
    if check_suffix(path) == ".csv":
        report.write_csv(path)
    else:
        files.write_text(path, views.page(report))


def check_suffix(path: PathLike) -> str:
    """Returns the suffix of a file that a report can be saved as."""
    suffix = files.as_path(path).suffix.lower()
    if suffix not in (".csv", ".html", ".htm"):
        raise InputError(f"A report is saved as .csv or .html, and {path} is neither.")
    return suffix
