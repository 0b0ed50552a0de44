"""A study's finished runs as curves, tables and plots."""
