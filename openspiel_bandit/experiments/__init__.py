"""Studies and tournaments. A *study* runs several algorithms on several games, with several seeds.

- `studies` and `tuning` have the public functions.
- `grid` holds their arguments. `planning` turns it into `runs`, with `defaults` and `opponents`.
- `merging` and `replacing` fit those to the folder, which `store` keeps as `records`.
- `executors` hands each run to `execution`, which trains it and takes its `scores`.
- `reports/` makes the tables and the plots, and `peers/` has the solvers that we compare with.
- `tournaments/` plays every player against every other.
"""

from openspiel_bandit.experiments.studies import Study, compare, redraw, regret
from openspiel_bandit.experiments.tuning import Tuning, tune

__all__ = ["Study", "Tuning", "compare", "redraw", "regret", "tune"]
