"""Clusters of equal size. Each function returns a label for each request."""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy.cluster.hierarchy import linkage, to_tree
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist, squareform
from sklearn.cluster import kmeans_plusplus
from sklearn.manifold import ClassicalMDS
from sklearn.metrics import calinski_harabasz_score

from ridezoo.base.arrays import Array

SIZES = (10, 20, 30, 40, 50)
HIERARCHICAL_SIZES = tuple(range(75, 301, 25))
ROUNDS = 5


def as_distances(dissimilarity: Array) -> Array:
    """Add a constant to a symmetric matrix so that no entry is negative, and make its diagonal 0."""
    apart = ~np.eye(len(dissimilarity), dtype=bool)
    return np.where(apart, dissimilarity - min(dissimilarity[apart].min(), 0), 0.0)


def embed(distances: Array) -> Array:
    """Return points in the plane by classical multidimensional scaling."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nan_to_num(ClassicalMDS(2, metric="precomputed").fit_transform(distances))


def equal_kmeans(points: Array, size: int, rng: np.random.Generator) -> Array:
    """k-means in which each round's assignment is the best one with sizes that differ by one at most."""
    count = math.ceil(len(points) / size)
    centres, _ = kmeans_plusplus(points, count, random_state=rng.integers(2**31))
    seat_of = np.arange(len(points)) % count
    labels = np.full(len(points), -1)
    for _ in range(ROUNDS):
        before, labels = labels, seat_of[linear_sum_assignment(cdist(points, centres, "sqeuclidean")[:, seat_of])[1]]
        if (before == labels).all():
            break
        centres = np.array([points[labels == label].mean(axis=0) for label in range(count)])
    return labels


def equal_agglomerative(distances: Array, size: int) -> Array:
    """Merge by average linkage, take out the first cluster that reaches `size`, and begin again with the rest."""
    labels, rest = np.zeros(len(distances), int), np.arange(len(distances))
    while len(rest) > size:
        merges = linkage(squareform(distances[np.ix_(rest, rest)], checks=False), "average")
        members = rest[to_tree(merges, rd=True)[1][len(rest) + (merges[:, 3] >= size).argmax()].pre_order()]
        tightest = members[np.argsort(distances[np.ix_(members, members)].sum(axis=1), kind="stable")[:size]]
        labels[tightest], rest = labels.max() + 1, np.setdiff1d(rest, tightest)
    return labels


def in_order(values: Array, size: int) -> Array:
    """Cut the sorted values into runs."""
    return np.argsort(np.argsort(values, kind="stable")) * math.ceil(len(values) / size) // len(values)


def best_split(points: Array, split: Callable[[int], Array], sizes: Sequence[int] = SIZES) -> Array:
    """Return the split with the highest ratio of between- to within-cluster sum of squares, per degree of freedom."""
    splits = [split(size) for size in sizes if size < len(points)]
    return max(splits, key=lambda labels: calinski_harabasz_score(points, labels))
