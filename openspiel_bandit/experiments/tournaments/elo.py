"""Elo ratings: the Bradley-Terry model, fitted by maximum likelihood."""

import math

import numpy as np

from openspiel_bandit.core.arrays import Floats

_POINTS = 400 / math.log(10)  # Elo points in one unit of log-odds.
_SMOOTHING = 0.01  # Wins that each side of a pair is given, as in OpenSpiel. Ratings stay finite.
_RESAMPLES = 400
_TOLERANCE = 1e-7
_MAX_STEPS = 500


def ratings(scores: Floats, games: Floats) -> Floats:
    """Returns [players] ratings, of which the lowest is 0.

    Args:
        scores: [i, j] the share of games that i won against j, plus half the share drawn.
        games: [i, j] how many games that rests on.
    """
    strengths = _fit(scores, games, np.zeros(len(scores)))
    return _POINTS * (strengths - strengths.min())


def intervals(scores: Floats, games: Floats, independent: Floats) -> Floats:
    """Returns [players, 2] 95% intervals for the ratings, with the players' mean rating fixed.

    `independent` has how many independent games each score is worth, which is infinite for an
    exact one. The scores are drawn again from Jeffreys' posterior, and the ratings are fitted anew.
    """
    fitted = ratings(scores, games)
    rows, columns = np.nonzero(np.triu(np.isfinite(independent), 1))
    if not len(rows):
        return np.stack([fitted, fitted], axis=1)
    won = independent[rows, columns] * scores[rows, columns]
    lost = independent[rows, columns] - won
    draws = np.random.default_rng(0)
    drawn = scores.copy()
    samples = []
    for _ in range(_RESAMPLES):
        drawn[rows, columns] = draws.beta(won + 0.5, lost + 0.5)
        drawn[columns, rows] = 1 - drawn[rows, columns]
        strengths = _POINTS * _fit(drawn, games, fitted / _POINTS)
        samples.append(strengths - strengths.mean() + fitted.mean())
    low, high = np.quantile(samples, [0.025, 0.975], axis=0)
    return np.stack([np.minimum(low, fitted), np.maximum(high, fitted)], axis=1)


def _fit(scores: Floats, games: Floats, strengths: Floats) -> Floats:
    """Runs Newton's method on the log-likelihood, which is concave."""
    wins = scores * games + _SMOOTHING
    np.fill_diagonal(wins, 0.0)
    for _ in range(_MAX_STEPS):
        chances = np.exp(_log_chances(strengths))
        gradient = (wins * chances.T - wins.T * chances).sum(axis=1)
        weights = (wins + wins.T) * chances * chances.T
        # The added 1 pins down the mean strength, which the games leave open.
        step = np.linalg.solve(np.diag(weights.sum(axis=1) + 1e-12) - weights + 1.0, gradient)
        likelihood = (wins * _log_chances(strengths)).sum()
        while (wins * _log_chances(strengths + step)).sum() < likelihood:
            step /= 2
        strengths = strengths + step
        if np.abs(step).max() < _TOLERANCE:
            break
    return strengths


def _log_chances(strengths: Floats) -> Floats:
    """Returns [i, j] the log of the chance that i beats j."""
    return -np.logaddexp(0.0, strengths[None, :] - strengths[:, None])
