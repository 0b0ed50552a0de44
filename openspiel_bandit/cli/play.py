"""Seats you against a saved policy, in the terminal.

Answer with an action's number or its name. q ends the match.

Example: openspiel-bandit play --policy=results/leduc/policy.json
"""

import secrets

import pyspiel

from openspiel_bandit.cli import options
from openspiel_bandit.core.display import say
from openspiel_bandit.core.errors import check_player
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.rng import Rng, new_rng
from openspiel_bandit.games.episodes import Player, play_episode
from openspiel_bandit.games.labels import turn_based_prefix
from openspiel_bandit.games.rules import Rules


def define(values: options.Values) -> None:
    """Defines the flags."""
    options.define_policy(
        values, "The opponents' policy file, the folder that train wrote, or 'uniform'."
    )
    options.count(values, "player", 0, "Your seat.", minimum=0)
    options.count(values, "episodes", None, "How many games to play. Default: until you quit.")
    options.count(values, "seed", None, "Fixes the deals and the opponents' draws.", minimum=0)


def run(values: options.Values) -> None:
    """Runs the command."""
    with working(""):
        policy = options.policy(values)
    rules = policy.rules
    seat = check_player(values.player, rules.num_players)
    players: list[Player] = [
        _Person(rules) if player == seat else policy.seat(player).new_player()
        for player in range(rules.num_players)
    ]
    rng = new_rng(secrets.randbits(32) if values.seed is None else values.seed)
    say(f"{rules}: you are player {seat}. Type q to quit.")
    total, played = 0.0, 0
    try:
        while played != values.episodes:
            print(f"\n== Game {played + 1} ==")
            with rules.playing():
                end = play_episode(rules, players, rng)
            total, played = total + end.returns()[seat], played + 1
            print(f"\nFinal state:\n{str(end).strip()}\nYour return: {end.returns()[seat]:+g}")
    except EOFError:
        print()
    print(f"You played {played} games, for a total return of {total:+g}.")


class _Person:
    """Shows only what the seat may see, and asks for its moves."""

    needs_label = True

    def __init__(self, rules: Rules) -> None:
        perfect = rules.kind.information == pyspiel.GameType.Information.PERFECT_INFORMATION
        # With perfect information a label is a list of numbers, and the observation is the board.
        self._show_board = perfect and rules.kind.provides_observation_string

    def begin(self, exploring: bool, rng: Rng) -> None:
        """There is nothing to prepare."""

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        player = state.current_player()
        view = state.observation_string(player) if self._show_board else label
        names = {action: state.action_to_string(player, action) for action in actions}
        menu = "  ".join(f"[{action}] {name}" for action, name in names.items())
        print(f"\nYou see:\n{view.replace(turn_based_prefix(player), '').strip()}\n{menu}")
        answers = {name.lower(): action for action, name in names.items()}
        answers |= {str(action): action for action in actions}
        while (answer := input("Your move: ").strip().lower()) not in answers:
            if answer in ("q", "quit"):
                raise EOFError
            print(f"{answer!r} is not a legal move. Choose from: {menu}")
        return answers[answer]
