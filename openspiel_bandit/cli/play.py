"""Seats you against a saved policy, a built-in player or a learner, in the terminal.

Answer with an action's number or its name. q ends the match.

Example: openspiel-bandit play --policy=results/leduc/policy.json
"""

import secrets

import pyspiel

from openspiel_bandit.cli import options
from openspiel_bandit.core.errors import check_player
from openspiel_bandit.core.progress import say, working
from openspiel_bandit.core.rng import Rng, new_rng
from openspiel_bandit.evaluation.players.contestant import seat_players
from openspiel_bandit.evaluation.players.lineups import Lineup
from openspiel_bandit.evaluation.players.recipes import find_recipe, names_algorithm
from openspiel_bandit.evaluation.players.recognising import Peeking, PlayerLike
from openspiel_bandit.evaluation.players.seated import Seated
from openspiel_bandit.evaluation.players.seeds import Seeds, global_seeds
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import open_game
from openspiel_bandit.games.labels import turn_based_prefix
from openspiel_bandit.games.rules import Rules


def define(values: options.Values) -> None:
    """Defines the flags."""
    options.define_policy(
        values,
        "Your opponent: a policy file, the folder that train wrote, or any player that match "
        "takes, such as 'mcts(max_simulations=100)', or exploiter, which adapts to you.",
    )
    options.define_peeking(values)
    options.count(values, "player", 0, "Your seat.", minimum=0)
    options.count(values, "episodes", None, "How many games to play. Default: until you quit.")
    options.count(values, "seed", None, "Fixes the deals and the opponents' draws.", minimum=0)


def run(values: options.Values) -> None:
    """Runs the command."""
    seed = secrets.randbits(32) if values.seed is None else values.seed
    with global_seeds(seed):
        with working():
            rules, lineup = _lineup(values, seed)
        _play(values, rules, lineup, new_rng(seed))


def _lineup(values: options.Values, seed: int) -> tuple[Rules, Lineup]:
    options.require(values, "policy")
    given: PlayerLike = values.policy
    if find_recipe(values.policy) or names_algorithm(values.policy):
        options.require(values, "game")
        form = open_game(values.game, options.given(values, "information"))
    else:
        given = policy = options.policy(values)
        form = OnDemand(policy.rules)
    given = Peeking(given) if values.allow_peeking else given
    rules = form.rules
    own = check_player(values.player, rules.num_players)
    others = {seat: given for seat in range(rules.num_players) if seat != own}
    seeds = Seeds(seed)
    seated = []
    for seat, opponent in seat_players(form, others, seed).items():
        opponent.check_policies()
        seated.append(opponent.seated(seat, seeds.draw()))
    seated.insert(own, _Person(rules, own))
    return rules, Lineup(rules, seated)


def _play(values: options.Values, rules: Rules, lineup: Lineup, rng: Rng) -> None:
    seat = values.player
    say(f"{rules}: you are player {seat}. Type q to quit.")
    total = 0.0
    played = 0
    try:
        while played != values.episodes:
            print(f"\n== Game {played + 1} ==")
            with rules.playing():
                end = lineup.episode(rng, rng)
            total += end.returns()[seat]
            played += 1
            print(f"\nFinal state:\n{str(end).strip()}\nYour return: {end.returns()[seat]:+g}")
    except EOFError:
        print()
    print(f"You played {played} games, for a total return of {total:+g}.")


class _Person(Seated):
    """Shows only what the seat may see, and asks for its moves."""

    needs_label = True

    def __init__(self, rules: Rules, seat: int) -> None:
        super().__init__(rules, "you", seat)
        perfect = rules.kind.information == pyspiel.GameType.Information.PERFECT_INFORMATION
        # With perfect information a label is a list of numbers, and the observation is the board.
        self._show_board = perfect and rules.kind.provides_observation_string

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        player = state.current_player()
        view = state.observation_string(player) if self._show_board else label
        written = {action: state.action_to_string(player, action) for action in actions}
        # OpenSpiel's poker names the mover in each action.
        names = {a: name.removeprefix(f"player={player} move=") for a, name in written.items()}
        menu = "  ".join(f"[{action}] {name}" for action, name in names.items())
        print(f"\nYou see:\n{view.replace(turn_based_prefix(player), '').strip()}\n{menu}")
        answers = {name.lower(): action for action, name in (*written.items(), *names.items())}
        answers |= {str(action): action for action in actions}
        while (answer := input("Your move: ").strip().lower()) not in answers:
            if answer in ("q", "quit"):
                raise EOFError
            print(f"{answer!r} is not a legal move. Choose from: {menu}")
        return answers[answer]
