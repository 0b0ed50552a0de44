"""The one choice between an exact score, an interval and a lower bound."""

import dataclasses
import functools
from typing import NamedTuple

from openspiel_bandit.core.errors import Error, GameError, GameTooLargeError
from openspiel_bandit.evaluation.public_trees.walk import MAX_SECONDS, USUAL_BOARDS, Walk
from openspiel_bandit.games.choice import Limits, at_hand, best_of, choose_form
from openspiel_bandit.games.forms.compiled import Compiled, require_exact
from openspiel_bandit.games.forms.form import MAX_MEMORY, Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.public_trees.compiled import Public
from openspiel_bandit.games.public_trees.compiler import may_have_public_tree, usual_public_form
from openspiel_bandit.games.public_trees.finding import is_large_poker, public_tree
from openspiel_bandit.games.public_trees.tree import PublicTree
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.policy import PolicyLike, form_of, seats_of

EXACT = "exact"
INTERVAL = "interval"
BOUND = "lower_bound"
PUBLIC_TREE = "public_tree"
MIN_BOARDS = 2  # For an interval.


class Patience(NamedTuple):
    """The estimated seconds that a caller gives a walk of a public tree.

    Attributes:
        exact: The longest exact walk that it prefers to an interval.
        interval: What an interval's boards should take.
        most: The longest walk that it accepts before it falls back on a lower bound.
    """

    exact: float
    interval: float
    most: float


QUICK = Patience(30, 30, 300)
PATIENT = Patience(MAX_SECONDS, MAX_SECONDS / 10, MAX_SECONDS)


@dataclasses.dataclass(frozen=True)
class Method:
    """How a policy is scored.

    Attributes:
        kind: EXACT, INTERVAL or BOUND.
        form: The compiled game, or else play on demand.
        engine: Which code finds an exact score's best responses. PUBLIC_TREE also gives intervals.
        boards: How many of the public tree's first boards to walk, or None for all.
        obstacle: Why the score is not exact.
    """

    kind: str
    form: Form
    engine: str = "sequence_form"
    boards: int | None = None
    obstacle: Error | None = None

    @property
    def tree(self) -> PublicTree | None:
        """The public tree, if that is walked and not compiled."""
        is_walked = self.engine == PUBLIC_TREE and not self.form.is_exact
        return public_tree(self.form.rules) if is_walked else None

    @property
    def notes(self) -> list[str]:
        """What a reader of its figures should know."""
        return (self.tree or self.form).notes if self.kind != BOUND else []

    @property
    def forgets(self) -> bool:
        """Whether its figures are those of the refined game, as far as has been seen."""
        if isinstance(self.form, Compiled):
            return self.form.forgets
        return self.form.rules.saw_forgetting or bool(self.tree and self.tree.forgets)

    def walk(self, policy: PolicyLike | None, jobs: int = 1) -> Walk:
        """Returns a policy on the public tree, or with None, the costs of a table there."""
        rules = self.form.rules
        return Walk(public_tree(rules), [] if policy is None else seats_of(rules, policy), jobs)

    def suited_to(self, policy: PolicyLike) -> "Method":
        """Returns the method for one policy, given that for any table.

        A network is read far faster on a walk. Where that is an interval, a policy that is soon
        read gets more boards.
        """
        rules = self.form.rules
        if self.kind == INTERVAL:
            found = _on_public_tree(self.form, policy, QUICK)
            return self if found.kind == BOUND else found
        if self.engine == PUBLIC_TREE and _has_network(rules, policy):
            return dataclasses.replace(self, form=OnDemand(rules))
        return self


def choose_method(
    given: Form,
    policy: PolicyLike | None,
    patience: Patience,
    *,
    engine: str = "auto",
    max_nodes: int | None = None,
    boards: int | None = None,
) -> Method:
    """Returns the best score that a policy gets in time.

    An exact score comes from the tree, or else the public tree, or else the graph. Large poker
    skips the tree, since its public tree is far quicker, and rests on no sample. A public tree is
    compiled if it fits, and else walked.

    Args:
        given: The game, as `open_game` returned it.
        policy: The policy, or None for any table.
        patience: QUICK or PATIENT. A PATIENT caller also waits for a slow game's tree.
        engine: The engine to insist on, or "auto".
        max_nodes: The largest tree or graph. A limit below the usual one rules out public trees.
        boards: How many boards of the public tree to insist on.

    Raises:
        GameError: What was insisted on is out of reach.
    """
    rules = given.rules
    if boards or engine == PUBLIC_TREE:
        is_compiled = isinstance(given, Public) and not boards
        return (
            _exactly(given, policy)
            if is_compiled
            else _insisted_on(OnDemand(rules), policy, boards)
        )
    made_on = None if policy is None else form_of(policy)
    limits = Limits(max_nodes=max_nodes)
    find_form = functools.partial(
        choose_form, given, limits, patient=patience is PATIENT, made_on=made_on
    )
    if engine != "auto":
        return Method(EXACT, require_exact(find_form()), engine)
    walked = Method(BOUND, given)
    if may_have_public_tree(rules, max_nodes):
        is_at_hand = best_of([at_hand(given), made_on]).is_exact
        skips_tree = not (is_at_hand or max_nodes) and is_large_poker(rules)
        if skips_tree or not find_form(graphs=is_at_hand, public=False).is_exact:
            walked = _on_public_tree(OnDemand(rules), policy, patience)
    if walked.kind == EXACT:
        is_network = policy is not None and _has_network(rules, policy)
        form: Form | None = None if is_network else usual_public_form(rules, MAX_MEMORY, True)
        return _exactly(form, None) if form else walked
    if (form := find_form(public=False)).is_exact:
        return _exactly(form, policy)
    obstacle = form.why_not_exact("", "")
    if walked.obstacle:
        obstacle = GameTooLargeError(f"{obstacle} {walked.obstacle}")
    return dataclasses.replace(walked, form=form, obstacle=obstacle)


def _has_network(rules: Rules, policy: PolicyLike) -> bool:
    return any(seat.tensors for seat in seats_of(rules, policy))


def _exactly(form: Form, policy: PolicyLike | None) -> Method:
    method = Method(EXACT, form, require_exact(form).engine)
    return method if policy is None else method.suited_to(policy)


def _insisted_on(form: Form, policy: PolicyLike | None, boards: int | None) -> Method:
    method = Method(EXACT, form, PUBLIC_TREE, boards)
    walk = method.walk(policy)
    if obstacle := _obstacle(walk, boards, MAX_SECONDS):
        raise obstacle
    is_sample = boards and boards < walk.tree.size.boards
    return dataclasses.replace(method, kind=INTERVAL) if is_sample else method


def _on_public_tree(form: Form, policy: PolicyLike | None, patience: Patience) -> Method:
    method = Method(EXACT, form, PUBLIC_TREE)
    try:
        walk = method.walk(policy)
    except GameError as error:
        return Method(BOUND, form, obstacle=error)
    too_long = walk.obstacle(None, patience.exact)
    if too_long and walk.tree.size.boards > min(USUAL_BOARDS):
        boards = walk.boards_within(patience.interval) or min(USUAL_BOARDS)
        method = Method(INTERVAL, form, PUBLIC_TREE, boards, too_long)
    obstacle = _obstacle(walk, method.boards, patience.most)
    return Method(BOUND, form, obstacle=obstacle) if obstacle else method


def _obstacle(walk: Walk, boards: int | None, max_seconds: float) -> Error | None:
    """Makes the tree if the walk is in reach, since only that may show that the game has none."""
    with walk.showing(boards):
        return walk.obstacle(boards, max_seconds) or walk.tree.fault()
