"""Telling games apart, naming them in files, and copying them to other processes."""

from openspiel_bandit.games.identity import copying as copying  # It tells pickle how to copy Rules.
