"""Strategies to and from OpenSpiel's policies, and files."""
