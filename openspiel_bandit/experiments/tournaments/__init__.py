"""Matches between any players: policies, saved files, bots and RL agents."""
