"""DRBD, dynamic rebalancing based on demand, of Maaskri et al. (2022).

Algorithm 3 of the paper: cluster the origins of the pending requests into K zones with a particle swarm.
Algorithm 2, drawing a zone with its share of the requests, is `DemandZones.rebalance`. How we read the paper's
equations is in docs/rebalancers.md.
"""

import numpy as np

from ridezoo.base.arrays import Array
from ridezoo.base.settings import Hundreds, NotNegative, Positive, Thousands, configurable
from ridezoo.rebalancers._swarm import Coefficients, run_swarm
from ridezoo.rebalancers.zones import DemandZones, distinct


@configurable
class DRBD(DemandZones):
    """Zones from particle-swarm clustering of pending demand (Maaskri et al. 2022)."""

    window_s: Positive | None = None
    """Only requests made within this time count. The paper takes all pending ones."""
    clusters: Hundreds = 10
    """K, the number of zones."""
    particles: Hundreds = 20
    """The size of the swarm."""
    iterations: Thousands = 50
    """How often the swarm moves."""
    inertia: NotNegative = 0.72
    """The weight of a particle's own velocity."""
    cognitive: NotNegative = 1.49
    """The weight of the particle's own best position, c1."""
    social: NotNegative = 1.49
    """The weight of the swarm's best position, c2."""
    max_speed: Positive = 0.2
    """The largest move in one iteration, as a share of the extent of the points."""

    def cluster(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        centres = distinct(points)
        if len(centres) > self.clusters:
            centres, _ = self.search(points, rng)
        nearest = ((points[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
        return centres, np.bincount(nearest, minlength=len(centres))

    def search(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return the best centres that the swarm finds, and its best fitness at the start and after each move."""
        places = distinct(points)
        positions = places[rng.random((self.particles, len(places))).argsort(axis=1)[:, : self.clusters]]
        limit = self.max_speed * np.ptp(points, axis=0)
        velocities = rng.uniform(-limit, limit, positions.shape)
        draws = rng.random((self.iterations, *positions.shape, 2))
        weights = Coefficients(self.inertia, self.cognitive, self.social)
        return run_swarm(points, positions, velocities, draws, limit, weights)
