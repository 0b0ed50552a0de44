"""A policy's priors and values, for OpenSpiel's MCTS."""

import random
from collections.abc import Sequence

import numpy as np
import pyspiel
from open_spiel.python.algorithms import mcts

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import PolicyError
from openspiel_bandit.core.rng import pick
from openspiel_bandit.games.episodes import allowed_moves, endless
from openspiel_bandit.games.python_states import CHANCE, TERMINAL_PLAYER
from openspiel_bandit.games.random_play import random_decisions
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.seat_policy import SeatPolicy

_SEARCHED_MOVES = 1000


class Evaluator(mcts.Evaluator):
    """Asks the policy of the player to move."""

    def __init__(self, rules: Rules, seats: Sequence[SeatPolicy]) -> None:
        if rules.hides_information:
            raise PolicyError(
                f"A search starts from the true state, so in {rules} it would see hidden "
                "information. Play the policy as it is."
            )
        self._rules = rules
        self._seats = seats
        self._draws = random.Random(0)
        for stop in random_decisions(rules, _SEARCHED_MOVES):  # Refuses one that has no values.
            for seat in seats:
                seat.judge(stop.state, [])
            break

    def prior(self, state: pyspiel.State) -> list[tuple[int, float]]:
        """Returns each legal action, or each outcome of chance, with its probability."""
        player = self._rules.mover(state)
        if player < 0:
            return list(self._rules.outcomes(state)) if player == CHANCE else []
        legal = self._rules.actions(state)
        return list(zip(legal, self._seats[player].at_state(state, legal), strict=True))

    def evaluate(self, state: pyspiel.State) -> Floats:
        """Returns an estimate of each player's return at the end of the episode."""
        rules = self._rules
        state = self._at_next_choice(state)
        returns = np.array(rules.returns(state))
        player = rules.mover(state)
        if player == TERMINAL_PLAYER:
            return returns
        if rules.constant_sum and rules.num_players > 1:
            own = returns[player] + self._seats[player].judge(state, [])[1]
            returns[:] = ((rules.game.utility_sum() or 0.0) - own) / (rules.num_players - 1)
            returns[player] = own
        else:
            returns += [seat.judge(state, [])[1] for seat in self._seats]
        return returns.clip(rules.game.min_utility(), rules.game.max_utility())

    def _at_next_choice(self, given: pyspiel.State) -> pyspiel.State:
        """Values are learned only where a player has a choice, so other moves are played first."""
        rules = self._rules
        state = given
        for _ in allowed_moves(rules, given):
            player = rules.mover(state)
            if player == CHANCE:
                action = pick(rules.outcomes(state), self._draws.random())
            elif player != TERMINAL_PLAYER and len(legal := rules.actions(state)) == 1:
                action = legal[0]
            else:
                return state
            state = rules.clone(state) if state is given else state
            state.apply_action(action)
        raise endless(rules)
