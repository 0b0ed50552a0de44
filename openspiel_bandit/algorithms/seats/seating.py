"""Sets learners up, for trainers, commands, bots and agents alike."""

import inspect
from collections.abc import Collection, Iterable, Mapping

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import format_algorithm, on_demand_names
from openspiel_bandit.algorithms.base.registry import ALGORITHMS
from openspiel_bandit.algorithms.seats.kinds import KINDS, Setting, kind_of
from openspiel_bandit.algorithms.seats.seat import Seat
from openspiel_bandit.core.errors import GameError, GameTooLargeError, InputError
from openspiel_bandit.games.choice import Limits, choose_form
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.losses import UNBOUNDED, LossScale, loss_scale
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.unlabelled import Unlabelled
from openspiel_bandit.games.rules import Rules


def form_for(
    given: Form,
    algorithms: Collection[Algorithm],
    limits: Limits,
    bot: str = "",
    graphs: bool = False,
) -> Form:
    """Returns the form that some learners will train on. `bot` names any bot among the seats."""
    patient = any(one.needs_whole_treeplex for one in algorithms)
    uncompiled = [one.name for one in algorithms if not kind_of(one).runs_compiled]
    if not uncompiled and not bot:
        form = choose_form(given, limits, graphs=graphs, patient=patient)
        is_optional = limits.mode == "auto" and not (patient or given.is_exact)
        if is_optional and _bytes_on(form, dict(enumerate(algorithms))) > limits.max_memory:
            form = for_want_of_memory(form)
        return form.report_recall(limits.recall) if isinstance(form, Compiled) else form
    need = f"{bot or uncompiled[0]} plays through OpenSpiel"
    if limits.mode not in ("auto", OnDemand.mode):
        raise InputError(
            f"{need}, so the mode cannot be {limits.mode!r}. Leave mode out. What is learned can "
            "still be scored exactly."
        )
    return OnDemand(given.rules, need=need)


def for_want_of_memory(compiled: Form) -> OnDemand:
    """Returns play on demand, in place of a compiled game that the learners do not fit on."""
    name = compiled.mode.replace("_", " ")
    return OnDemand(compiled.rules, need=f"its learners do not fit in max_memory on its {name}")


def scale_for(
    form: Form, algorithms: Iterable[Algorithm], utility_bounds: tuple[float, float] | None
) -> LossScale:
    """Returns the scale that some learners see returns on."""
    is_needed = form.is_exact or any(kind_of(one).takes_losses for one in algorithms)
    if utility_bounds is None and not is_needed:
        return UNBOUNDED
    return loss_scale(form, utility_bounds)


def seat_learners(
    setting: Setting, algorithms: Mapping[int, Algorithm], device_size: int = 0
) -> dict[int, Seat]:
    """Returns a seat for each player's algorithm, if they fit the form and the memory."""
    check_form(setting.form, algorithms.values())
    _check_memory(setting.form, algorithms, setting.max_memory, device_size)
    for algorithm in algorithms.values():
        _check_own_state(algorithm)
    seats: list[Seat] = []
    for kind in dict.fromkeys(map(kind_of, algorithms.values())):
        own = {player: one for player, one in algorithms.items() if kind_of(one) is kind}
        seats += kind.new_seats(setting, own)
    return {seat.player: seat for seat in seats}


def check_form(form: Form, algorithms: Iterable[Algorithm]) -> None:
    """Refuses learners that need the whole treeplex, if the game runs on demand."""
    whole = [one for one in algorithms if one.needs_whole_treeplex]
    if whole and not form.is_exact:
        others = ", ".join(f"{ALGORITHMS[name].__name__} ({name})" for name in on_demand_names())
        raise GameError(
            f"{format_algorithm(whole[0])} needs the whole treeplex, but {form.rules} runs on "
            f"demand because {form.reason}. These do not, at their defaults: {others}."
        )


def check_self_play(rules: Rules, algorithm: Algorithm) -> Algorithm:
    """Returns an algorithm that was given for every seat, unless it needs an opponent."""
    if rules.num_players > 1 and not kind_of(algorithm).suits_self_play:
        raise InputError(
            f"{algorithm.name} plays an opponent, and its self-play does not approach an "
            f"equilibrium. Give Trainer a list, such as ['{algorithm.name}', opponent], or use the "
            "commands regret, match or play. For an equilibrium, use solve or shared_omd."
        )
    return algorithm


def _check_own_state(algorithm: Algorithm) -> None:
    """Only the usual kind of learner is seated on the state that `new_state` returns."""
    derived = type(algorithm)
    base = next(base for base in derived.__mro__ if base in KINDS)
    if (
        base is not Algorithm
        and inspect.getattr_static(derived, "new_state") is not vars(base)["new_state"]
    ):
        raise InputError(
            f"{derived.__name__} has a new_state of its own, which {base.__name__} would ignore in "
            "play. Derive from Algorithm instead."
        )


def _check_memory(
    compiled: Form, algorithms: Mapping[int, Algorithm], max_memory: int, device_size: int
) -> None:
    """Refuses learners and a correlation device that would pass the limit. A tree has its own."""
    if not isinstance(compiled, Unlabelled):
        return
    states = _bytes_on(compiled, algorithms)
    device = 8 * device_size * sum(treeplex.num_sequences for treeplex in compiled.treeplexes)
    if states + device > max_memory:
        names = " and ".join(dict.fromkeys(map(format_algorithm, algorithms.values())))
        share = f" Of that, the correlation device takes {device:,}, which keep_device=False saves."
        can_grow = not any(one.needs_whole_treeplex for one in algorithms.values())
        on_demand = " Or use mode='on_demand'." if can_grow else ""
        raise GameTooLargeError(
            f"{names} would take about {states + device:,} bytes on {compiled.rules}, over "
            f"max_memory={max_memory:,}.{share if device else ''} Raise max_memory, or choose a "
            f"lighter algorithm such as mccfr.{on_demand}"
        )


def _bytes_on(form: Form, algorithms: Mapping[int, Algorithm]) -> int:
    if not isinstance(form, Unlabelled):
        return 0
    return sum(kind_of(one).state_bytes(one, form.infosets[p]) for p, one in algorithms.items())
