"""Strategies to and from OpenSpiel's policies, and files."""

from openspiel_bandit.policies import pickling as pickling
