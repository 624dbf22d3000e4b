"""One episode's state, with plain methods in front of the kernels."""

import numpy as np

from ridezoo.arrays import Array
from ridezoo.city.network import Network
from ridezoo.envs.engine import actions, motion, orders, outlook, perception
from ridezoo.envs.engine.actions import OUTCOME, Event
from ridezoo.envs.engine.perception import Sight
from ridezoo.envs.engine.state import CLOCK, LOG, REQUEST, STOP, VEHICLE, Kind, Rules, Status, World
from ridezoo.envs.episodes import Episode, Stream
from ridezoo.envs.scenario import Scenario

SPARE_STOPS = 22
"""A plan holds two stops for each seat, and this many more."""


class Engine:
    """Runs one episode. It holds the future, so policies and rebalancers get views of it and never the engine."""

    def __init__(self, scenario: Scenario, network: Network, episode: Episode, seed: int) -> None:
        self.scenario, self.network = scenario, network
        self.world = _new_world(scenario, network, episode)
        size = len(self.world.vehicles)
        self.scratch = np.zeros(self.world.plans.shape[1], STOP)
        self.outcomes = np.zeros(size, OUTCOME)
        self.outcomes["request"] = -1
        self.steps = 0
        self._demand = episode.requests
        self._ties = Stream.TIES.generator(seed)
        self._sight, self._sight_stamp = Sight.blank(size, len(episode.requests)), -1
        self._idle = np.zeros(size, np.int64)
        self._idle_event = Event.BUSY
        motion.advance(self.world, self._demand, 0.0)

    @property
    def now_s(self) -> float:
        """Seconds since the scenario's `start`."""
        return self.steps * self.scenario.step_s

    @property
    def done(self) -> bool:
        """Whether every request is delivered or gone."""
        return bool(self.world.clock["finished"][0] == len(self._demand))

    @property
    def requests(self) -> Array:
        """The records of the requests known so far."""
        return self.world.requests[: self.world.clock["known"][0]]

    def pending(self, up_to: Status = Status.PENDING) -> Array:
        """Return the requests that no vehicle has taken, or also those `ASSIGNED`, oldest first."""
        oldest = self.world.clock["oldest"][0]
        return oldest + (self.requests["status"][oldest:] <= up_to.value).nonzero()[0]

    def sight(self) -> Sight:
        """Return what the agents perceive now. It is worked out only when asked for."""
        stamp = self.world.clock["changes"][0]
        if stamp != self._sight_stamp:
            perception.perceive(self.world, self._sight, self.scratch)
            self._sight_stamp = stamp
        return self._sight

    def outlook(self) -> tuple[Array, Array]:
        """Return the node and the time at which each vehicle will have nothing left to do."""
        free_node, free_s = np.empty(len(self.outcomes), np.int64), np.empty(len(self.outcomes))
        outlook.outlook(self.world, free_node, free_s, self.scratch)
        return free_node, free_s

    def act(self, chosen: Array | None) -> None:
        """Apply the agents' actions. `None` means that a dispatcher is in charge."""
        if chosen is None:
            actions.abstain(self.world, self.outcomes, self.scratch)
        else:
            lots = self._ties.random(len(chosen))
            actions.act(self.world, self.sight(), chosen, lots, self.outcomes, self.scratch)
        self._idle_event = Event.BUSY if chosen is None else Event.FORCED_PARK

    def idle(self) -> Array:
        """Return the vehicles that the last `act` left to the rebalancer."""
        return self._idle[: actions.list_idle(self.world, self.outcomes, self._idle_event.value, self._idle)].copy()

    def relocate(self, vehicles: Array, targets: Array) -> None:
        """Send empty vehicles without a plan towards nodes."""
        self._reserve_log()
        orders.relocate(self.world, np.array(vehicles, np.int64), np.array(targets, np.int64))

    def advance(self) -> None:
        """Let one step of time pass."""
        self._reserve_log()
        self.steps += 1
        motion.advance(self.world, self._demand, self.now_s)
        if self.done:
            motion.halt(self.world)

    def _reserve_log(self) -> None:
        """Keep room for all that one step can log: each vehicle's whole plan, and a few waypoints."""
        world = self.world
        logged = world.clock["logged"][0]
        if logged + world.plans.size + 4 * len(world.vehicles) > len(world.log):
            log = np.zeros(2 * len(world.log), LOG)
            log[:logged] = world.log[:logged]
            self.world = world._replace(log=log)


def _new_world(scenario: Scenario, network: Network, episode: Episode) -> World:
    size = len(episode.start_nodes)
    vehicles = np.zeros(size, VEHICLE)
    vehicles["node"], vehicles["target"], vehicles["seats"] = episode.start_nodes, -1, scenario.seats
    plans = np.zeros((size, 2 * scenario.seats + SPARE_STOPS), STOP)
    log = np.zeros(2 * len(episode.requests) + 2 * plans.size, LOG)
    starts = log[:size]
    starts["vehicle"], starts["kind"], starts["request"], starts["node"] = range(size), Kind.START, -1, vehicles["node"]
    clock = np.zeros(1, CLOCK)
    clock["pace"], clock["logged"] = network.seconds_per_cost, size
    return World(
        rules=Rules(*(getattr(scenario, key) for key in Rules._fields)),
        tables=network.tables,
        clock=clock,
        requests=np.zeros(len(episode.requests), REQUEST),
        vehicles=vehicles,
        plans=plans,
        aboard=np.zeros((size, scenario.seats), np.int32),
        log=log,
    )
