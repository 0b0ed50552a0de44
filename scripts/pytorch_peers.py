"""OpenSpiel's PyTorch agents with NeuralOMD's layers, for the benchmark. They need PyTorch."""

from typing import Any

from open_spiel.python import rl_environment

LAYERS = [256, 64]
NAMES = "DQN", "NFSP", "Policy gradient"


class SelfPlay:
    """Trains an agent for each seat, at OpenSpiel's defaults, on one thread."""

    def __init__(self, game: str, name: str) -> None:
        import torch
        from open_spiel.python.pytorch import dqn, nfsp, policy_gradient

        torch.set_num_threads(1)
        self.moves = 0
        self._environment = rl_environment.Environment(game)
        inputs = self._environment.observation_spec()["info_state"][0]
        sizes = inputs, self._environment.action_spec()["num_actions"]
        makers = {
            "DQN": lambda seat: dqn.DQN(seat, *sizes, LAYERS),
            # NFSP has no defaults for these two. They are those of OpenSpiel's examples.
            "NFSP": lambda seat: nfsp.NFSP(seat, *sizes, LAYERS, 2 * 10**5, 0.1),
            "Policy gradient": lambda seat: policy_gradient.PolicyGradient(
                seat, *sizes, hidden_layers_sizes=LAYERS
            ),
        }
        self.agents: list[Any] = [*map(makers[name], range(self._environment.num_players))]

    def train(self, moves: int) -> None:
        """Plays whole episodes, until the agents have made so many more moves."""
        end = self.moves + moves
        while self.moves < end:
            step = self._environment.reset()
            while not step.last():
                action = self.agents[step.current_player()].step(step).action
                step = self._environment.step([action])
                self.moves += 1
            for agent in self.agents:
                agent.step(step)
