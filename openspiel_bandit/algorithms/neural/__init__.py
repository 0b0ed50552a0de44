"""NeuralOMD, which learns with a network: its settings, kernels, seat, policy and stored form."""

from openspiel_bandit.algorithms.neural import kind, storage  # noqa: F401  (They enter the general tables.)
