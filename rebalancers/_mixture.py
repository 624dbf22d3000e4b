"""Expectation-maximisation for Gaussian mixtures in the plane, with scikit-learn's start, floor and stopping rule."""

import math
from typing import NamedTuple

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import allocating_kernel, kernel, vectorised_kernel

TOLERANCE = 1e-3
ITERATIONS = 100
LLOYD_ITERATIONS = 10
NEGLIGIBLE = -25.0
"""A component whose log-density is this far below a point's largest has no share in the point."""


class Mixture(NamedTuple):
    """A fitted mixture, and the most likely component of each point."""

    weights: Array
    means: Array
    covariances: Array
    labels: Array
    bic: float


def fit_mixture(points: Array, components: int, floor_m: float, rng: np.random.Generator) -> Mixture:
    """Fit a mixture to points of which at least `components` are distinct."""
    x, y = np.array(points.T, order="C")
    draws = rng.random((components, 2 + int(math.log(components))))
    weights, means, covariances, shares, log_likelihood = _fit(x, y, draws, floor_m**2)
    parameters = 6 * components - 1
    bic = parameters * math.log(len(x)) - 2 * log_likelihood
    return Mixture(weights, means, covariances, shares.argmax(axis=0), bic)


@allocating_kernel
def _fit(x: Array, y: Array, draws: Array, floor: float) -> tuple[Array, Array, Array, Array, float]:
    count = len(draws)
    weights, means, covariances = np.empty(count), np.empty((count, 2)), np.empty((count, 2, 2))
    shares, work = np.zeros((count, len(x))), np.empty((2, len(x)))
    _seed_centres(x, y, draws, means, work[0])
    for _ in range(LLOYD_ITERATIONS):
        moved = _assign_to_nearest(x, y, means, shares)
        _maximise(x, y, shares, floor, weights, means, covariances)
        if not moved:
            break
    before, log_likelihood = -math.inf, _expect(x, y, weights, means, covariances, shares, work)
    for _ in range(ITERATIONS):
        if abs(log_likelihood - before) < TOLERANCE * len(x):
            break
        _maximise(x, y, shares, floor, weights, means, covariances)
        before, log_likelihood = log_likelihood, _expect(x, y, weights, means, covariances, shares, work)
    return weights, means, covariances, shares, log_likelihood


@kernel
def _seed_centres(x: Array, y: Array, draws: Array, means: Array, gap: Array) -> None:
    """Greedy k-means++: draw a few candidates by squared distance, and keep the one that helps most."""
    for i in range(len(x)):
        gap[i] = 1e30
    total = 1e30 * len(x)
    for k in range(len(draws)):
        best, least = 0, math.inf
        for draw in draws[k]:
            pick, below = 0, gap[0]
            while below <= draw * total and pick < len(x) - 1:
                pick += 1
                below += gap[pick]
            after = 0.0
            for i in range(len(x)):
                after += min(gap[i], (x[i] - x[pick]) ** 2 + (y[i] - y[pick]) ** 2)
            if after < least:
                best, least = pick, after
        means[k, 0], means[k, 1], total = x[best], y[best], least
        for i in range(len(x)):
            gap[i] = min(gap[i], (x[i] - x[best]) ** 2 + (y[i] - y[best]) ** 2)


@kernel
def _assign_to_nearest(x: Array, y: Array, means: Array, shares: Array) -> bool:
    moved = False
    for i in range(len(x)):
        nearest, least = 0, math.inf
        for k in range(len(means)):
            gap = (x[i] - means[k, 0]) ** 2 + (y[i] - means[k, 1]) ** 2
            if gap < least:
                nearest, least = k, gap
        if shares[nearest, i] == 0:
            moved = True
            for k in range(len(means)):
                shares[k, i] = k == nearest
    return moved


@vectorised_kernel
def _maximise(
    x: Array, y: Array, shares: Array, floor: float, weights: Array, means: Array, covariances: Array
) -> None:
    """The M step: each component's weight, mean and covariance from its shares in the points."""
    for k in range(len(weights)):
        mass, sum_x, sum_y = 1e-14, 0.0, 0.0
        for i in range(len(x)):
            mass += shares[k, i]
            sum_x += shares[k, i] * x[i]
            sum_y += shares[k, i] * y[i]
        mean_x, mean_y = sum_x / mass, sum_y / mass
        xx = xy = yy = 0.0
        for i in range(len(x)):
            dx, dy = x[i] - mean_x, y[i] - mean_y
            xx += shares[k, i] * dx * dx
            xy += shares[k, i] * dx * dy
            yy += shares[k, i] * dy * dy
        weights[k], means[k, 0], means[k, 1] = mass / len(x), mean_x, mean_y
        covariances[k, 0, 0], covariances[k, 1, 1] = xx / mass + floor, yy / mass + floor
        covariances[k, 0, 1] = covariances[k, 1, 0] = xy / mass


@vectorised_kernel
def _expect(x: Array, y: Array, weights: Array, means: Array, covariances: Array, shares: Array, work: Array) -> float:
    """The E step: each component's share in each point. Return the log-likelihood."""
    peak, total = work[0], work[1]
    for i in range(len(x)):
        peak[i], total[i] = -1e300, 0.0
    for k in range(len(weights)):
        xx, xy, yy = covariances[k, 0, 0], covariances[k, 0, 1], covariances[k, 1, 1]
        determinant, mean_x, mean_y = xx * yy - xy * xy, means[k, 0], means[k, 1]
        height = math.log(weights[k] / (2 * math.pi * math.sqrt(determinant)))
        for i in range(len(x)):
            dx, dy = x[i] - mean_x, y[i] - mean_y
            shares[k, i] = height - 0.5 * (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / determinant
            peak[i] = max(peak[i], shares[k, i])
    for k in range(len(weights)):
        for i in range(len(x)):
            below = shares[k, i] - peak[i]
            shares[k, i] = math.exp(below) if below > NEGLIGIBLE else 0.0
            total[i] += shares[k, i]
    for k in range(len(weights)):
        for i in range(len(x)):
            shares[k, i] /= total[i]
    log_likelihood = 0.0
    for i in range(len(x)):
        log_likelihood += peak[i] + math.log(total[i])
    return log_likelihood
