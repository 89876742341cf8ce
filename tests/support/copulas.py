"""Seeded pairs whose tail dependence is known in closed form."""

import numpy as np


def gaussian(count, correlation, seed=0, members=2):
    """χ = 0 and χ̄ = the correlation."""
    matrix = np.full((members, members), correlation) + (1 - correlation) * np.eye(members)
    noise = np.random.default_rng(seed).standard_normal((count, members))
    return noise @ np.linalg.cholesky(matrix).T


def student(count, correlation, freedom, seed=0, members=2):
    """χ = 2·T(−√((ν + 1)(1 − ρ)/(1 + ρ)); ν + 1) in both tails."""
    mixing = np.random.default_rng([seed, 1]).chisquare(freedom, (count, 1)) / freedom
    return gaussian(count, correlation, seed, members) / np.sqrt(mixing)


def gumbel(count, alpha, seed=0, members=2):
    """The logistic model on Gumbel margins, by a positive stable mixture: upper χ = 2 − 2^α."""
    generator = np.random.default_rng(seed)
    angle, wait = generator.uniform(0, np.pi, (count, 1)), generator.exponential(size=(count, 1))
    stable = np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha)
    stable *= (np.sin((1 - alpha) * angle) / wait) ** (1 / alpha - 1)
    return alpha * np.log(stable / generator.exponential(size=(count, members)))
