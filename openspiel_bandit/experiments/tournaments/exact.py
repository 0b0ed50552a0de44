"""The pairs of a tournament that need no episodes: two policies, in a game that is compiled."""

import statistics
from collections.abc import Iterator

from openspiel_bandit.core.arrays import Floats, dot
from openspiel_bandit.core.output.notes import Note
from openspiel_bandit.core.progress import counted
from openspiel_bandit.evaluation.players.contestant import Contestant
from openspiel_bandit.evaluation.players.seated import explained
from openspiel_bandit.experiments.tournaments.results import Results
from openspiel_bandit.experiments.tournaments.sides import Sides
from openspiel_bandit.games.choice import Limits, best_of, choose_form
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.values import sequence_forms
from openspiel_bandit.policies.foreign import Foreign
from openspiel_bandit.policies.policy import PolicyLike, form_of, seats_of

_MAX_ASKED = 2_000_000  # The most infosets at which another's policy is asked, for an exact score.

Strategies = dict[int, list[Floats]]  # By contestant, a sequence-form strategy for each seat.


def score_exactly(
    form: Form, limits: Limits, contestants: list[Contestant], sides: Sides, results: Results
) -> None:
    """Enters every result that can be computed. If there is none, the game is not compiled."""
    policies = {i: one.policies for i, one in enumerate(contestants) if one.policies}
    # In self-play with even shares the result is known, so one policy among bots has no pair.
    is_lone = len(policies) == 1 and len(contestants) > 1 and results.even_share is not None
    if not policies or is_lone:
        return
    forms = [form_of(policy) for by_seat in policies.values() for policy in by_seat.values()]
    compiled = choose_form(form, limits, made_on=best_of([form, *forms]))
    if not isinstance(compiled, Compiled):
        return
    results.bounds = compiled.payoffs.min(), compiled.payoffs.max()
    results.see(compiled.payoffs)
    strategies: Strategies = {}
    for i, by_seat in policies.items():
        if found := _strategies(compiled, contestants[i].name, by_seat, results.notes):
            strategies[i] = found
    if strategies:
        results.notes += map(Note, compiled.notes)
    payoffs = sides.returns(compiled.payoffs)
    tables = [sides.for_each_seat(table) for table in (payoffs, *results.outcomes(payoffs))]
    for j in counted("Scoring exactly", strategies, len(strategies)):
        columns = [_against(compiled, sides, strategies, j, table) for table in tables]
        for i, (mean, *shares) in zip(strategies, zip(*columns, strict=True), strict=True):
            results.enter_exact(i, j if len(sides) > 1 else 0, mean, shares)


def _against(
    compiled: Compiled, sides: Sides, strategies: Strategies, j: int, payoffs: Floats
) -> Iterator[float]:
    """Yields each contestant's expected payoff against contestant j, averaged over the sides."""
    theirs = strategies[j]
    if not sides.has_teams:  # A seat's gradient does not depend on who sits in it.
        gradients = compiled.gradients(compiled.players, theirs, payoffs)
        yield from (statistics.fmean(map(dot, gradients, own)) for own in strategies.values())
        return
    for own in strategies.values():
        values = []
        for team in sides.seats:
            profile = [own[seat] if seat in team else theirs[seat] for seat in compiled.players]
            values.append(dot(compiled.gradient(team[0], profile, payoffs), own[team[0]]))
        yield statistics.fmean(values)


def _strategies(
    compiled: Compiled, name: str, by_seat: dict[int, PolicyLike], notes: list[Note]
) -> list[Floats]:
    """Returns a policy in sequence form. If only play can score it, that goes into the notes."""
    try:
        seats = seats_of(compiled.rules, list(by_seat.values()))
        asked = [seat.player for seat in seats if isinstance(seat, Foreign)]
        if sum(len(compiled.infosets[player]) for player in asked) <= _MAX_ASKED:
            return sequence_forms(compiled, [seat.on(compiled) for seat in seats])
        reason = "The game has too many infosets to ask it about each."
    except Exception as error:  # If it is a fault, play will report it with the state.
        reason = f"{explained(error)}."
    notes.append(Note(f"{name} has no exact score, so its results are sampled. {reason}"))
    return []
