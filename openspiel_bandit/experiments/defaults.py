"""What a study runs, and for how long, unless it is told."""

from openspiel_bandit.experiments import scores
from openspiel_bandit.experiments.runs import REGRET, Arena, Budget
from openspiel_bandit.experiments.solvers import EXTERNAL_SAMPLING, OUTCOME_SAMPLING
from openspiel_bandit.games.compiled import Compiled
from openspiel_bandit.treeplex.treeplex import sequence_form

EPISODES, SECONDS = 300_000, 1.5
REGRET_ALGORITHMS = ("bandit_omd", "bandit_omd(paper=True)", "mccfr", "ixomd")

# A bandit episode visits every infoset that its pure strategies reach. With this many of those
# for each decision of an episode, it takes as long as the other default runs do together.
_AFFORDABLE_VISITS = 200


def default_budget(arena: Arena) -> Budget:
    """Returns equal episodes, and for NashConv equal seconds too."""
    return Budget(EPISODES, SECONDS if arena.metric == "nash_conv" else None)


def default_algorithms(arena: Arena, notes: list[str]) -> list[str]:
    """Returns a few algorithms that suit the game and the metric, and notes one left out."""
    if arena.metric == REGRET:
        return list(REGRET_ALGORITHMS)
    if arena.metric in scores.GAPS:
        return ["efce_omd", "balanced_efce_omd", "local_omd"]
    names = ["local_omd", "mccfr", "ixomd"]
    if arena.compiled is None:
        notes.append(f"bandit_omd is left out on {arena.rules}: it needs a compiled game.")
    elif _is_bandit_affordable(arena.compiled):
        names.append("bandit_omd")
    else:
        notes.append(
            f"bandit_omd would take longer on {arena.rules} than the other runs together. To add "
            "it, run compare again with this --out and --algorithms=bandit_omd."
        )
    return [*names, OUTCOME_SAMPLING, EXTERNAL_SAMPLING]


def _is_bandit_affordable(compiled: Compiled) -> bool:
    treeplexes = compiled.treeplexes
    visits = sum(sequence_form(t, t.uniform())[t.parents].sum() for t in treeplexes)
    peers_run = compiled.rules.has_infostates and compiled.form == "tree"
    return visits <= _AFFORDABLE_VISITS * len(treeplexes) * (2 if peers_run else 1)
