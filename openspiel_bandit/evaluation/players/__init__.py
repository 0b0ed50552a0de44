"""Turns a policy, a bot, an agent, a file or a name into a player, and seats it."""
