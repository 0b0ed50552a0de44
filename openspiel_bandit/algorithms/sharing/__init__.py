"""SharedOMD, the kind of learner whose infosets learn in groups."""

from openspiel_bandit.algorithms.sharing import kind, storage  # noqa: F401  (Each registers itself.)
