"""Learners as OpenSpiel's bots and RL agents."""
