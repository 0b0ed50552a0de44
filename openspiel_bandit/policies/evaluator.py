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
from openspiel_bandit.games.stakes import constant_sum, random_returns, return_bounds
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
        seen = random_returns(rules)
        self._bounds = return_bounds(rules, seen)
        self._total = constant_sum(rules, seen) if rules.num_players == 2 else None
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
        # A network learns only the mover's value. Where that does not give the others', it plays.
        has_values = rules.num_players == 1 or self._total is not None
        state = self._played_on(state, to_the_end=not has_values)
        returns = np.array(rules.paid(state))
        player = rules.mover(state)
        if player == TERMINAL_PLAYER:
            return returns
        returns[player] += self._seats[player].judge(state, [])[1]
        if self._total is not None:
            returns[1 - player] = self._total - returns[player]
        return returns.clip(*self._bounds)

    def _played_on(self, given: pyspiel.State, to_the_end: bool) -> pyspiel.State:
        """Returns the state at the episode's end, or else at the next choice, which has a value."""
        rules = self._rules
        state = given
        for _ in allowed_moves(rules, given):
            player = rules.mover(state)
            if player == TERMINAL_PLAYER:
                return state
            if player == CHANCE or to_the_end:
                action = pick(self.prior(state), self._draws.random())
            elif len(legal := rules.actions(state)) == 1:
                action = legal[0]
            else:
                return state
            state = rules.clone(state) if state is given else state
            state.apply_action(action)
        raise endless(rules)
