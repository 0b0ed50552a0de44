"""The memory that learners take, counted before it is allocated."""

from collections.abc import Mapping

import numpy as np

from openspiel_bandit.core.errors import GameTooLargeError, InputError
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.games.compiled import Compiled
from openspiel_bandit.learners.algorithm import Algorithm
from openspiel_bandit.learners.names import format_algorithm
from openspiel_bandit.treeplex.treeplex import Treeplex, treeplex_of

MAX_MEMORY = 4 * 2**30

_SAMPLE_INFOSETS = 20_000


def check_graph_memory(
    compiled: Compiled | None,
    algorithms: Mapping[int, Algorithm],
    max_memory: int,
    device_size: int = 0,
) -> None:
    """Refuses learners, and a correlation device, that would pass the limit on a graph."""
    if compiled is None or compiled.form != "graph":
        return
    states = sum(_state_bytes(one, compiled.treeplexes[p]) for p, one in algorithms.items())
    device = 8 * device_size * sum(treeplex.num_sequences for treeplex in compiled.treeplexes)
    if states + device > max_memory:
        names = " and ".join(dict.fromkeys(map(format_algorithm, algorithms.values())))
        share = f" Of that, the correlation device takes {device:,}, which keep_device=False saves."
        raise GameTooLargeError(
            f"{names} would take about {states + device:,} bytes on {compiled.rules}, over "
            f"max_memory={max_memory:,}.{share * bool(device)} Raise max_memory, choose a lighter "
            "algorithm such as mccfr, or use mode='on_demand'."
        )


def _state_bytes(algorithm: Algorithm, treeplex: Treeplex) -> int:
    """Scales up from the first infosets, which form a treeplex of their own."""
    count = min(treeplex.num_infosets, _SAMPLE_INFOSETS)
    end = treeplex.starts[count]
    arrays = treeplex.parents[:count], treeplex.starts[: count + 1], treeplex.actions[:end]
    try:
        state = algorithm.new_state(treeplex_of(*arrays, unwrap(treeplex)._replace(size=count)))
    except InputError:  # The algorithm has a limit of its own, and will name the true size.
        return 0
    own = sum(
        part.nbytes for part in state if isinstance(part, np.ndarray) and part.flags.writeable
    )
    return int(own * treeplex.num_sequences / end)
