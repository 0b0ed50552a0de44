"""The state of an `rl_environment.Environment`, for the time step that it has just returned."""

import pyspiel
from open_spiel.python import rl_environment


def present_state(
    environment: rl_environment.Environment, time_step: rl_environment.TimeStep, player: int
) -> pyspiel.State | None:
    """Returns the environment's state, or None if the time step is not the one that it has now.

    An environment keeps no time step, so we compare all that the player is shown. Each of its
    middle steps also holds the environment's own list of discounts.
    """
    state = environment.get_state
    observations = time_step.observations
    if state is None or state.current_player() != observations["current_player"]:
        return None
    if time_step.discounts is environment._discounts:  # noqa: SLF001
        is_ours = True
    elif time_step.first():
        is_ours = all(move.player < 0 for move in state.full_history())
    else:
        is_ours = time_step.last() and state.rewards() == time_step.rewards
    if not is_ours or state.legal_actions(player) != observations["legal_actions"][player]:
        return None
    read = (
        state.observation_tensor if environment.use_observation else state.information_state_tensor
    )
    return state if read(player) == observations["info_state"][player] else None
