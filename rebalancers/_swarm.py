"""Clustering by particle swarm optimisation: equations 1 to 5 of Maaskri et al. (2022)."""

import math
from typing import NamedTuple

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.jit import allocating_kernel, kernel, vectorised_kernel


class Coefficients(NamedTuple):
    """The weights of the three terms of a particle's velocity, in equation 1."""

    inertia: float
    cognitive: float
    social: float


def run_swarm(
    points: Array, positions: Array, velocities: Array, draws: Array, limit: Array, weights: Coefficients
) -> tuple[Array, Array]:
    """Move a swarm once for each row of `draws`. Return the best position, and the history of the best fitness.

    A position is a row of K centres. `draws` holds two uniform numbers for each iteration and coordinate.
    """
    bounds = np.array([points.min(axis=0), points.max(axis=0), limit])
    return _run_swarm(np.array(points.T, order="C"), positions.copy(), velocities.copy(), draws, bounds, weights)


@allocating_kernel
def _run_swarm(
    xy: Array, positions: Array, velocities: Array, draws: Array, bounds: Array, weights: Coefficients
) -> tuple[Array, Array]:
    own_best, own_fitness = positions.copy(), np.full(len(positions), math.inf)
    history = np.empty(len(draws) + 1)
    per_point, per_centre = np.empty((2, xy.shape[1])), np.empty((2, positions.shape[1]))
    best = 0  # the particle that has found the swarm's best position
    for iteration in range(len(history)):
        for particle in range(len(positions)):
            fitness = _fitness(xy, positions[particle], per_point, per_centre)
            if fitness < own_fitness[particle]:
                own_fitness[particle] = fitness
                _copy(positions[particle], own_best[particle])
            if fitness < own_fitness[best]:
                best = particle
        history[iteration] = own_fitness[best]
        if iteration < len(draws):
            _move(positions, velocities, own_best, best, draws[iteration], bounds, weights)
    return own_best[best], history


@kernel
def _copy(source: Array, target: Array) -> None:
    for k in range(len(source)):
        target[k, 0], target[k, 1] = source[k, 0], source[k, 1]


@kernel
def _move(
    positions: Array, velocities: Array, own_best: Array, best: int, draws: Array, bounds: Array, weights: Coefficients
) -> None:
    for particle in range(positions.shape[0]):
        for k in range(positions.shape[1]):
            for axis in range(2):
                low, high, limit = bounds[0, axis], bounds[1, axis], bounds[2, axis]
                at = positions[particle, k, axis]
                velocity = (
                    weights.inertia * velocities[particle, k, axis]
                    + weights.cognitive * draws[particle, k, axis, 0] * (own_best[particle, k, axis] - at)
                    + weights.social * draws[particle, k, axis, 1] * (own_best[best, k, axis] - at)
                )
                velocities[particle, k, axis] = min(max(velocity, -limit), limit)
                positions[particle, k, axis] = min(max(at + velocities[particle, k, axis], low), high)


@vectorised_kernel
def _fitness(xy: Array, centres: Array, per_point: Array, per_centre: Array) -> float:
    """Equation 4: the largest mean distance within a cluster, over the smallest distance between two centres."""
    x, y, gap, nearest = xy[0], xy[1], per_point[0], per_point[1]
    for i in range(len(x)):
        gap[i] = 1e300
    apart = math.inf if len(centres) > 1 else 1.0
    for k in range(len(centres)):
        centre_x, centre_y = centres[k, 0], centres[k, 1]
        per_centre[0, k] = per_centre[1, k] = 0.0
        for i in range(len(x)):
            to_centre = (x[i] - centre_x) ** 2 + (y[i] - centre_y) ** 2
            nearest[i] = float(k) if to_centre < gap[i] else nearest[i]
            gap[i] = min(to_centre, gap[i])
        for other in range(k):
            apart = min(apart, (centres[other, 0] - centre_x) ** 2 + (centres[other, 1] - centre_y) ** 2)
    for i in range(len(x)):
        per_centre[0, int(nearest[i])] += math.sqrt(gap[i])
        per_centre[1, int(nearest[i])] += 1
    widest = 0.0
    for k in range(len(centres)):
        widest = max(widest, per_centre[0, k] / max(per_centre[1, k], 1.0))
    return widest / math.sqrt(apart) if apart > 0 else math.inf
