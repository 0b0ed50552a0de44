"""States as OpenSpiel's RL agents see them: the time steps of `rl_environment`."""

import pyspiel
from open_spiel.python.rl_environment import ObservationType, StepType, TimeStep

from openspiel_bandit.core.errors import InputError
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.tensors import check_survives


class TimeSteps:
    """Makes the time step for a state of `rules.given_game`.

    An Environment cannot be used for this. It refuses the states of a game with another seed.
    """

    def __init__(self, rules: Rules, observation_type: ObservationType | None = None) -> None:
        kind = rules.given_game.get_type()
        if observation_type not in (None, *ObservationType):
            raise InputError(
                "observation_type must be None or an rl_environment.ObservationType; got "
                f"{observation_type!r}."
            )
        is_observation = observation_type == ObservationType.OBSERVATION or (
            observation_type is None and not kind.provides_information_state_tensor
        )
        self._method = "observation_tensor" if is_observation else "information_state_tensor"
        if not getattr(kind, f"provides_{self._method}"):
            raise InputError(
                f"An RL agent reads tensors, and {self._method} is not supported by {rules}. Use "
                "a bot or a policy."
            )
        check_survives(rules, self._method.removesuffix("_tensor"))
        self._players = range(rules.num_players)

    def tensor(self, state: pyspiel.State, player: int) -> list[float]:
        """Returns the tensor that a player is shown."""
        return getattr(state, self._method)(player)

    def at(self, state: pyspiel.State) -> TimeStep:
        """Returns what an Environment in this state would return."""
        observations = _Observations(
            state,
            info_state=[self.tensor(state, player) for player in self._players],
            legal_actions=[state.legal_actions(player) for player in self._players],
            current_player=state.current_player(),
            serialized_state=[],
        )
        if hasattr(state, "last_info"):
            observations["info"] = state.last_info
        if state.is_terminal():
            return TimeStep(
                observations, state.rewards(), [0.0] * len(self._players), StepType.LAST
            )
        if all(move.player < 0 for move in state.full_history()):
            return TimeStep(observations, None, None, StepType.FIRST)
        return TimeStep(observations, state.rewards(), [1.0] * len(self._players), StepType.MID)


class _Observations(dict[str, object]):
    """Serialises the state only for an agent that asks for it, since that is slow."""

    def __init__(self, state: pyspiel.State, **observations: object) -> None:
        super().__init__(observations)
        self._state = state

    def __getitem__(self, name: str) -> object:
        if name == "serialized_state":
            return pyspiel.serialize_game_and_state(self._state.get_game(), self._state)
        return super().__getitem__(name)

    def get(self, name: str, default: object = None) -> object:
        return self[name] if name == "serialized_state" else super().get(name, default)
