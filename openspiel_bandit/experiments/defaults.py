"""What a study runs, and for how long, unless it is told."""

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import parse_algorithm
from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.core.output.notes import Note
from openspiel_bandit.experiments import scores
from openspiel_bandit.experiments.peers.solvers import EXTERNAL_SAMPLING, OUTCOME_SAMPLING
from openspiel_bandit.experiments.records import TREATMENTS
from openspiel_bandit.experiments.runs import REGRET, Arena, Budget
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.training.defaults import choose_learner
from openspiel_bandit.treeplex.treeplex import sequence_form

EPISODES = 300_000
SECONDS = 1.5
REGRET_ALGORITHMS = ("bandit_omd", "bandit_omd(paper=True)", "mccfr", "ixomd")

# Rough seconds on one core. They only choose the default algorithms, so no figure depends on them.
_BANDIT_VISIT = 16e-9
_OUR_EPISODE = 0.25e-6
_PEER_EPISODE = 4e-6


def default_budget(arena: Arena) -> Budget:
    """Returns equal episodes, and for NashConv equal seconds too."""
    return Budget(EPISODES, SECONDS if arena.metric == "nash_conv" else None)


def default_algorithms(arena: Arena, budget: Budget, notes: list[Note]) -> list[str]:
    """Returns a few algorithms that suit the game and the metric, and notes one left out."""
    if arena.metric == REGRET:
        return _against(arena, notes)
    if arena.metric in scores.GAPS:
        return ["efce_omd", "balanced_efce_omd", "local_omd"]
    names = ["local_omd", "shared_omd", "mccfr", "ixomd"]
    if not isinstance(arena.form, Compiled):
        learner, reason = choose_learner(arena.form)
        if learner.name not in names:
            names.insert(0, learner.name)
            notes.append(Note(f"{learner.name} is added on {arena.rules}, because {reason}."))
        notes.append(Note(f"bandit_omd is left out on {arena.rules}: it needs a compiled game."))
    elif _is_bandit_affordable(arena.form, budget):
        names.append("bandit_omd")
    else:
        offer = (
            f"bandit_omd would take longer on {arena.rules} than the other runs together. To add "
            "it, run compare again with this --out and --algorithms=bandit_omd."
        )
        notes.append(Note(offer, until=(arena.name, "bandit_omd")))
    return [*names, OUTCOME_SAMPLING, EXTERNAL_SAMPLING]


def _against(arena: Arena, notes: list[Note]) -> list[str]:
    """Returns the learners of a regret study that can play its opponent."""
    opponent = arena.opponent
    runs_compiled = not isinstance(opponent, Algorithm) or kind_of(opponent).runs_compiled
    if runs_compiled and arena.form.is_exact:
        return list(REGRET_ALGORITHMS)
    notes.append(Note("The episodes are played on demand, so learners that cannot are left out."))
    return [name for name in REGRET_ALGORITHMS if not parse_algorithm(name, 1).needs_whole_treeplex]


def _is_bandit_affordable(compiled: Compiled, budget: Budget) -> bool:
    """A bandit episode visits every infoset that its pure strategies reach."""

    def seconds(each: float) -> float:
        return max(each * (budget.episodes or 0), budget.seconds or 0)

    visits = sum(sequence_form(t, t.uniform())[t.parents].sum() for t in compiled.treeplexes)
    peers = TREATMENTS[compiled.mode].peers if compiled.rules.has_infostates else 0
    others = 4 * seconds(_OUR_EPISODE) + peers * seconds(_PEER_EPISODE)
    return seconds(_BANDIT_VISIT * visits) <= others
