"""Solvers in OpenSpiel's style, which studies run beside our learners."""
