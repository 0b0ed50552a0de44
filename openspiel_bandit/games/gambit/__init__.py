"""Gambit's .efg and .nfg files, read in full and rewritten in the subset that OpenSpiel reads."""
