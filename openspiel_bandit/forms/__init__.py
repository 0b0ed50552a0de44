"""Choosing a game's form, telling two games apart, and finding the game that a file names."""
