"""A policy that people can read: what it does, and where it is exploitable."""
