"""Tables keyed by information-state string, which is what OpenSpiel's own tools read."""

from collections.abc import Mapping

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import PolicyError, refused
from openspiel_bandit.games.forms.compiled import Compiled

_WAY_OUT = "Use the policy itself, with engine='sequence_form'."


def why_strings_fail(compiled: Compiled) -> str | None:
    """Returns why strings do not identify each player's infosets, or None if they do."""
    if not compiled.rules.has_infostates:
        return f"{compiled.rules} has no information-state strings"
    if compiled.refined:
        return f"{compiled.rules} has imperfect recall, so its infosets were refined"
    return None


def merged_table(
    compiled: Compiled, behaviorals: Mapping[int, Floats]
) -> dict[str, dict[int, float]]:
    """Returns one table for these players, or says why a table would misrepresent them."""
    if reason := why_strings_fail(compiled):
        way_out = "A table keyed by strings, which OpenSpiel's best response needs too, cannot"
        raise refused(PolicyError, reason, f"{way_out} express that. {_WAY_OUT}")
    table: dict[str, dict[int, float]] = {}
    for player, behavioral in behaviorals.items():
        treeplex = compiled.treeplexes[player]
        probabilities = behavioral.tolist()
        starts = treeplex.starts.tolist()
        actions = treeplex.actions.tolist()
        for label, first, end in zip(
            compiled.infosets[player].labels(), starts, starts[1:], strict=False
        ):
            row = dict(zip(actions[first:end], probabilities[first:end], strict=True))
            if table.setdefault(label, row) != row:
                cause = (
                    f"Two players of {compiled.rules} share the information state {label!r} and "
                    "play differently there, which one table keyed by strings cannot express"
                )
                raise refused(PolicyError, cause, _WAY_OUT)
    return table
