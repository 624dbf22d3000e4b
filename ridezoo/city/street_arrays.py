"""A street graph as arrays of nodes and edges, and a report of what was left out of its file."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ridezoo.base.arrays import Array, read_only
from ridezoo.base.files import text_hash
from ridezoo.city.projection import Plane

if TYPE_CHECKING:
    from scipy.spatial import KDTree

EDGE = np.dtype([("tail", "i4"), ("head", "i4"), ("length_m", "f8"), ("time_s", "f8")])


@dataclass
class StreetReport:
    """How many nodes and directed edges of a graph are used, and how many were `dropped` for each reason."""

    nodes: int = 0
    edges: int = 0
    dropped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    readings: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The fields of a `Reading` for each of its tables."""

    def __str__(self) -> str:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.dropped.items())
        dropped = f"; left out: {reasons}" if reasons else ""
        return " ".join([f"{self.nodes:,} nodes and {self.edges:,} edges are used{dropped}.", *self.notes])


@dataclass(frozen=True, eq=False)
class Streets:
    """The largest strongly connected part of a street graph. Everywhere else, a node is an index into these arrays."""

    key: str
    """A hash of the graph's content."""
    node_id: Array
    """The graph's own id of each node."""
    lonlat: Array
    edges: Array
    """`EDGE` records, parallel edges included; `time_s` is at free flow."""
    edge_id: Array = field(default_factory=lambda: np.empty(0, str))
    """The graph's own id of each edge, as text. Empty if it has none."""
    left_out_id: Array = field(default_factory=lambda: np.empty(0, str))
    """The ids of the graph's other nodes, as text."""
    report: StreetReport = field(default_factory=StreetReport)

    def __len__(self) -> int:
        return len(self.node_id)

    def __deepcopy__(self, memo: dict[int, object]) -> "Streets":
        return self

    @cached_property
    def nodes_key(self) -> str:
        """A hash of the nodes, for caching what holds their indices. A later reader may find others under one `key`."""
        return text_hash(self.node_id.tobytes(), self.lonlat.tobytes(), self.left_out_id.tobytes())

    @cached_property
    def plane(self) -> Plane:
        """The projection that `xy` is in."""
        return Plane(*self.lonlat.mean(axis=0))

    @cached_property
    def xy(self) -> Array:
        """Each node's position, in metres east and north of the centre."""
        return read_only(self.plane.to_xy(self.lonlat))

    @cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self.xy)

    def nearest(self, xy: Array, within_m: float = np.inf) -> tuple[Array, Array]:
        """Return the metres to the node nearest to each point, infinite beyond `within_m`, and that node."""
        return self._tree.query(xy, distance_upper_bound=within_m + 1)

    def around(self, node: int, within_m: float) -> Array:
        """Return the nodes within a straight distance of a node, nearest first."""
        near = np.array(self._tree.query_ball_point(self.xy[node], within_m * (1 - 1e-9)), np.int64)
        return near[np.lexsort((near, near != node, np.linalg.norm(self.xy[near] - self.xy[node], axis=1)))]
