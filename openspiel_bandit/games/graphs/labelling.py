"""Labels that a state determines, to stand for information-state strings, which hold the past."""

import random
from collections.abc import Iterator

import pyspiel

from openspiel_bandit.games.labels import History, Labeller, Memory, Observations, OwnObservations
from openspiel_bandit.games.random_play import random_episode
from openspiel_bandit.games.rules import Rules

_MOVES = 20_000


class _NumberedObservations(OwnObservations):
    source = "numbered_observations"

    def label(self, state: pyspiel.State, player: int, memory: Memory) -> str:
        return f"{state.move_number()} {state.observation_string(player)}"


def candidates(rules: Rules) -> Iterator[Labeller]:
    """Yields the labellers that random play does not rule out, those that merge most first."""
    if rules.has_infostates:
        stand_ins: list[Labeller] = []
        if rules.kind.provides_observation_string:
            stand_ins += [OwnObservations(), _NumberedObservations(), Observations()]
        if rules.kind.information != pyspiel.GameType.Information.IMPERFECT_INFORMATION:
            stand_ins.append(History(rules.converted))
        yield from (labeller for labeller in stand_ins if _agrees_in_play(rules, labeller))
    yield rules.labeller


def _agrees_in_play(rules: Rules, labeller: Labeller) -> bool:
    """Whether, after each sequence, labels and strings split the player's decisions alike."""
    draws = random.Random(0)
    moves = 0
    by_label: dict[tuple, int] = {}
    by_string: dict[tuple, int] = {}
    while moves < (_MOVES // 10 if rules.origin.has_python else _MOVES):
        last = [(-1, -1)] * rules.num_players
        for state, player, actions, action, memory in random_episode(rules, draws, labeller):
            moves += 1
            if player >= 0:
                place = player, last[player], *actions
                label = place, labeller.label(state, player, memory)
                string = place, state.information_state_string(player)
                last[player] = by_label.setdefault(label, len(by_label)), action
                if by_string.setdefault(string, len(by_string)) != last[player][0]:
                    return False
    return True
