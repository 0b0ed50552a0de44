"""A user's own classes, which released pickles refer to by these names."""

import dataclasses

import pyspiel

import openspiel_bandit as ob


class First:
    """A bot that takes the first legal action."""

    def step(self, state):
        return state.legal_actions()[0]


def bets(state):
    return {1: 1.0}


def own_card(state):
    return state.information_state_string()[0]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Halved(ob.LocalOMD):
    def vary_step(self, usual, rounds):
        return usual / 2


def play(bots, seeds):
    for seed in seeds:
        pyspiel.evaluate_bots(pyspiel.load_game("kuhn_poker").new_initial_state(), bots, seed)
