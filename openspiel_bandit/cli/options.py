"""Flags that several subcommands share."""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

from absl import flags

from openspiel_bandit.algorithms.base.registry import ALGORITHMS
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.progress import say
from openspiel_bandit.core.source import is_ours
from openspiel_bandit.experiments.planning import split_items
from openspiel_bandit.experiments.scores import METRICS, GameOptions
from openspiel_bandit.games.choice import Limits, at_hand, choose_form
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import open_game, rules_of
from openspiel_bandit.games.labels import INFORMATION
from openspiel_bandit.policies.policy import Joint, read_joint, uniform_play

Values: TypeAlias = flags.FlagValues

GAME_HELP = (
    "An OpenSpiel game, such as leduc_poker or 'kuhn_poker(players=3)'; flop_holdem, big_leduc or "
    "limit_holdem; or an .efg, .nfg or .game file."
)
ALGORITHM_HELP = (
    f"Ours are {', '.join(sorted(name for name, kind in ALGORITHMS.items() if is_ours(kind)))}. "
    "Settings go in brackets, and paper=True gives the published algorithm: "
    "'local_omd(paper=True,learning_rate=2)'."
)

SAMPLING_FLAGS = ("responder_episodes", "match_episodes")


class _CountParser(flags.IntegerParser):
    """Reads 1e6 and 1_000_000 as well as 1000000."""

    def convert(self, argument: Any) -> int:
        try:
            return int(argument)
        except ValueError:
            try:
                number = float(argument)
            except ValueError:
                number = math.nan
        if not number.is_integer():
            raise ValueError("it must be a whole number")
        return int(number)


def text(values: Values, name: str, default: str | None, about: str) -> None:
    """Defines a string flag."""
    flags.DEFINE_string(name, default, about, flag_values=values)


def texts(values: Values, name: str, about: str) -> None:
    """Defines a string flag that may be given several times."""
    flags.DEFINE_multi_string(name, None, about, flag_values=values)
    values[name].help = about  # Leave out the text that absl appends.


def switch(values: Values, name: str, about: str, default: bool = False) -> None:
    """Defines a flag that --NAME turns on, and --noNAME off."""
    flags.DEFINE_bool(name, default, about, flag_values=values)


def choice(values: Values, name: str, choices: tuple[str, ...], about: str) -> None:
    """Defines a flag whose default is its first choice."""
    flags.DEFINE_enum(name, choices[0], choices, about, flag_values=values)


def count(values: Values, name: str, default: int | None, about: str, minimum: int = 1) -> None:
    """Defines a flag for a whole number."""
    parser = _CountParser(lower_bound=minimum)
    flags.DEFINE(parser, name, default, about, values, flags.ArgumentSerializer())


def number(values: Values, name: str, default: float | None, about: str) -> None:
    """Defines a flag for a finite number, at least 0."""
    flags.DEFINE_float(name, default, about, flag_values=values)
    flags.register_validator(
        name,
        lambda value: value is None or 0 <= value < math.inf,
        "it must be finite, and at least 0",
        flag_values=values,
    )


def require(values: Values, *names: str) -> None:
    """Refuses to go on without these flags."""
    for name in names:
        if not values[name].value:
            raise InputError(f"--{name} is needed. {values[name].help}")


def given(values: Values, name: str) -> Any:
    """Returns a flag's value if it was given, and else None."""
    return values[name].value if name in values and values[name].present else None


def items(values: Values, *names: str) -> list[str] | None:
    """Returns all that some repeatable, comma-separated flags list, or None if none was given."""
    texts = [text for name in names for text in given(values, name) or ()]
    return [item for text in texts for item in split_items(text)] if texts else None


def warn_unused(values: Values, names: Iterable[str], reason: str) -> None:
    """Says which of these flags were given, if they only say how to do work that is not needed."""
    if problem := _unused(values, names, reason):
        say(f"warning: {problem}", aside=True)


def refuse_unused(values: Values, names: Iterable[str], reason: str) -> None:
    """Refuses any of these flags, which ask for something that cannot be done."""
    if problem := _unused(values, names, reason):
        raise InputError(f"{problem} Leave that out.")


def _unused(values: Values, names: Iterable[str], reason: str) -> str | None:
    unused = [f"--{name}" for name in names if name in values and values[name].present]
    verb = "has" if len(unused) == 1 else "have"
    return f"{', '.join(unused)} {verb} no effect here: {reason}." if unused else None


def define_information(values: Values) -> None:
    """Defines --information."""
    about = "What a player knows. With own_observations, only its moves and what it sees at them."
    choice(values, "information", INFORMATION, about)


def define_peeking(values: Values) -> None:
    """Defines --allow_peeking."""
    switch(values, "allow_peeking", "Let a player in that is seen to use hidden information.")


def define_metric(values: Values, *more: str) -> None:
    """Defines --metric."""
    choice(
        values,
        "metric",
        (*METRICS, *more),
        "The score. The two gaps are for correlated equilibria.",
    )


def define_max_nodes(values: Values) -> None:
    """Defines --max_nodes."""
    about = "The most nodes in a tree or graph. A tree's default is 5e6, or 2e5 for Python games."
    count(values, "max_nodes", None, about)


def define_game_options(values: Values, sampled_scores: bool = True) -> None:
    """Defines the flags that `game_options` reads."""
    if "information" not in values:
        define_information(values)
    define_max_nodes(values)
    text(values, "utility_bounds", None, "LOW,HIGH: returns to use in place of the game's bounds.")
    if sampled_scores:
        large = "With no exact score,"
        responder = f"{large} how long the responders behind the lower bound train."
        count(values, "responder_episodes", GameOptions.responder_episodes, responder, minimum=0)
        match = f"{large} the episodes behind each head-to-head figure."
        count(values, "match_episodes", GameOptions.match_episodes, match, minimum=2)


def game_options(values: Values) -> Json:
    """Returns the arguments of GameOptions that were given."""
    names = ("max_nodes", "responder_episodes", "match_episodes")
    options = {name: values[name].value for name in names if given(values, name) is not None}
    if values.utility_bounds is not None:
        try:
            low, high = map(float, values.utility_bounds.split(","))
        except ValueError as error:
            raise InputError("Write --utility_bounds=LOW,HIGH, such as -1,1.") from error
        options["utility_bounds"] = low, high
    return options


def define_policy(values: Values, about: str) -> None:
    """Defines the flags that `policy` reads."""
    text(values, "policy", None, about)
    text(values, "game", None, "The game, for 'uniform' or a file that does not name it.")
    define_information(values)


def policy(values: Values) -> Joint:
    """Returns the policy that --policy and --game name."""
    require(values, "policy")
    information = given(values, "information")
    game = open_game(values.game, information) if values.game and information else values.game
    if game is not None and given(values, "max_nodes"):  # So that a plain file can be read.
        choose_form(open_game(game), limits(values), graphs=False, public=False)
    if values.policy != "uniform":
        return read_joint(values.policy, game, information)
    require(values, "game")
    return uniform_play(rules_of(game))


def scored_form(values: Values, policy: Joint) -> Form:
    """Returns the form that a policy was saved on, or else the one that the flags allow."""
    return choose_form(OnDemand(policy.rules), limits(values), made_on=at_hand(policy.form))


def limits(values: Values) -> Limits:
    """Returns what --max_nodes allows for scoring."""
    return Limits(max_nodes=values.max_nodes)
