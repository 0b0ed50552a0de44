"""What learners need of a game's form, checked before anything is allocated."""

import dataclasses
from collections.abc import Iterable, Mapping

import numpy as np

from openspiel_bandit.algorithm_base.algorithm import Algorithm
from openspiel_bandit.algorithm_base.names import format_algorithm, on_demand_names
from openspiel_bandit.algorithm_base.registry import ALGORITHMS
from openspiel_bandit.algorithms.shared_omd import SharedOMD
from openspiel_bandit.core.errors import GameError, GameTooLargeError, InputError
from openspiel_bandit.games.form import Form
from openspiel_bandit.graphs.graph import Graph
from openspiel_bandit.treeplex.treeplex import Infosets

_SAMPLE_INFOSETS = 20_000


def check_form(form: Form, algorithms: Iterable[Algorithm]) -> None:
    """Refuses learners that need the whole treeplex, if the game runs on demand."""
    whole = [one for one in algorithms if one.needs_whole_treeplex]
    if whole and not form.is_exact:
        others = ", ".join(f"{ALGORITHMS[name].__name__} ({name})" for name in on_demand_names())
        raise GameError(
            f"{format_algorithm(whole[0])} needs the whole treeplex, but {form.rules} runs on "
            f"demand because {form.reason}. These do not, at their defaults: {others}."
        )


def check_graph_memory(
    compiled: Form, algorithms: Mapping[int, Algorithm], max_memory: int, device_size: int = 0
) -> None:
    """Refuses learners, and a correlation device, that would pass the limit on a graph."""
    if not isinstance(compiled, Graph):
        return
    states = sum(_state_bytes(one, compiled.infosets[p]) for p, one in algorithms.items())
    device = 8 * device_size * sum(treeplex.num_sequences for treeplex in compiled.treeplexes)
    if states + device > max_memory:
        names = " and ".join(dict.fromkeys(map(format_algorithm, algorithms.values())))
        share = f" Of that, the correlation device takes {device:,}, which keep_device=False saves."
        raise GameTooLargeError(
            f"{names} would take about {states + device:,} bytes on {compiled.rules}, over "
            f"max_memory={max_memory:,}.{share if device else ''} Raise max_memory, choose a "
            "lighter algorithm such as mccfr, or use mode='on_demand'."
        )


def _state_bytes(algorithm: Algorithm, infosets: Infosets) -> int:
    """Scales up from the first infosets, which form a treeplex of their own."""
    if isinstance(algorithm, SharedOMD):  # A key needs a game, and hardly changes the size.
        algorithm = dataclasses.replace(algorithm, key=None)
    count = min(len(infosets), _SAMPLE_INFOSETS)
    end = infosets.starts[count]
    arrays = infosets.parents[:count], infosets.starts[: count + 1], infosets.actions[:end]
    try:
        state = algorithm.new_state(Infosets(infosets.names, False, *arrays).treeplex())
    except InputError:  # The algorithm has a limit of its own, and will name the true size.
        return 0
    parts = [part for part in state._asdict().values() if isinstance(part, np.ndarray)]
    return int(sum(p.nbytes for p in parts if p.flags.writeable) * len(infosets.actions) / end)
