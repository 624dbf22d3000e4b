"""One episode's state, with plain methods in front of the kernels."""

from typing import Any

import numpy as np

from ridezoo.base.arrays import Array, read_only
from ridezoo.base.errors import InputError
from ridezoo.base.jit import cpu_time, pinned
from ridezoo.base.limits import SPARE_STOPS
from ridezoo.city.network import Network
from ridezoo.city.timetable import Timetable
from ridezoo.envs.engine import (
    actions,
    auction,
    disruptions,
    fares,
    motion,
    orders,
    outlook,
    patience,
    perception,
    quotes,
    shifts,
)
from ridezoo.envs.engine.actions import OUTCOME, Event
from ridezoo.envs.engine.insertion import WORK_ROWS
from ridezoo.envs.engine.leg_slack import LEG_SLACK
from ridezoo.envs.engine.motion import FutureEvents
from ridezoo.envs.engine.perception import SLOTS, Candidates
from ridezoo.envs.engine.state import CLAIM, CLOCK, LOG, REQUEST, STOP, VEHICLE, Rules, Status, World
from ridezoo.envs.scenarios.episodes import Episode, Stream
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.scenarios.traffic import Traffic


class Engine:
    """Runs one episode. It holds the future, so policies and rebalancers get views of it and never the engine."""

    def __init__(
        self, scenario: Scenario, network: Network, episode: Episode, seed: int, timetable: Timetable | None = None
    ) -> None:
        self.scenario, self.episode = scenario, episode
        self._timetable, self._period = timetable, timetable.period_at(0) if timetable else 0
        self.loading_cpu_s = 0.0
        """The CPU time spent on building and loading the route tables of later periods."""
        self.network = self._free_network = network
        """The streets at the speed that planners predict."""
        self.world = _new_world(scenario, network, episode)
        size = len(self.world.vehicles)
        self.scratch = np.zeros(self.world.plans.shape[1], STOP)
        self.work = np.zeros((WORK_ROWS, len(self.scratch)), STOP)
        self._legs = np.zeros(len(self.scratch), LEG_SLACK)
        self.outcomes = np.zeros(size, OUTCOME)
        self.outcomes["request"] = -1
        self.steps = 0
        self.traffic = Traffic(scenario, episode.private_trips) if scenario.traffic == "mfd" else None
        self._future = FutureEvents(episode.requests, episode.vehicles, np.zeros(len(episode.requests), bool))
        self._future.misses[episode.misses] = True
        if len(episode.patience_s):
            self._future = self._future._replace(gives_up_s=episode.requests["time_s"] + episode.patience_s)
        self._tariff = (
            fares.Tariff(*(getattr(scenario, key) for key in fares.Tariff._fields)) if scenario.fares else None
        )
        self._incidents = episode.incidents
        self._ties = Stream.TIES.generator(seed)
        self._candidates, self._candidates_stamp = Candidates.blank(size, len(episode.requests)), -1
        self._pinned_candidates, self._pinned_future = pinned(self._candidates), pinned(self._future)
        self._idle = np.zeros(size, np.int64)
        self._quotes, self._quotes_stamp = np.zeros((size, SLOTS), quotes.QUOTE), -1
        self._ahead, self._idle_events = scenario.planning == "ahead", (Event.BUSY.value, Event.BUSY.value)
        self._set_speed()
        self._move(self._pinned_future)

    def __getstate__(self) -> dict[str, Any]:
        bare = self.world._replace(tables=None, xy=None, cells=())  # type: ignore[arg-type]
        return vars(self) | {"_world": bare, "pinned_world": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_world" not in state:
            raise InputError("This env was pickled by another version of ridezoo. Make it anew from its scenario.")
        vars(self).update(state)
        network = self.network
        self.world = self.world._replace(tables=network.tables, cells=network.cells, xy=read_only(network.xy))

    @property
    def world(self) -> World:
        """The state. `pinned_world` stands in for it in calls of kernels."""
        return self._world

    @world.setter
    def world(self, world: World) -> None:
        self._world, self.pinned_world = world, pinned(world)

    @property
    def now_s(self) -> float:
        """Seconds since the scenario's `start`."""
        return self.steps * self.scenario.step_s

    @property
    def done(self) -> bool:
        """Whether every request is delivered or gone."""
        return bool(self._world.clock["finished"][0] == len(self._world.requests))

    @property
    def requests(self) -> Array:
        """The records of the requests known so far."""
        return self.world.requests[: self.world.clock["known"][0]]

    def pending(self, up_to: Status = Status.PENDING) -> Array:
        """Return the requests that no vehicle has taken, or also those `ASSIGNED`, oldest first."""
        oldest = self.world.clock["oldest"][0]
        return oldest + (self.requests["status"][oldest:] <= up_to.value).nonzero()[0]

    def lost(self) -> Array:
        """Return the requests that a vehicle lost in the last step. It is kept only where riders have a patience."""
        first = self.world.clock["first_lost"][0] if len(self._future.gives_up_s) else len(self.world.requests)
        return first + (self.requests["lost_by"][first:] >= 0).nonzero()[0]

    def candidates(self) -> Candidates:
        """Return what the agents perceive now. It is worked out only when asked for."""
        stamp = self.world.clock["changes"][0]
        if stamp != self._candidates_stamp:
            if self._ahead:
                quotes.perceive_ahead(self.pinned_world, self._pinned_candidates, self._quotes, self.work, self._legs)
            else:
                perception.perceive(self.pinned_world, self._pinned_candidates, self.scratch)
            self._candidates_stamp = stamp
        return self._candidates

    def pinned_candidates(self) -> Candidates:
        """Return the stand-in for `candidates()` in calls of kernels."""
        self.candidates()
        return self._pinned_candidates

    def quotes(self) -> Array:
        """Return a `QUOTE` record for each vehicle and slot."""
        candidates = self.pinned_candidates()
        if self._quotes_stamp != self._candidates_stamp:
            if not self._ahead:
                quotes.quote_next_stops(self.pinned_world, candidates, self._quotes, self.work)
            if self._tariff:
                fares.price_quotes(self.pinned_world, candidates, self._quotes, self._ahead, self.work)
            self._quotes_stamp = self._candidates_stamp
        return self._quotes

    def outlook(self) -> tuple[Array, Array]:
        """Return the node and the time at which each vehicle will have nothing left to do."""
        free_node, free_s = np.empty(len(self.outcomes), np.int64), np.empty(len(self.outcomes))
        outlook.outlook(self.pinned_world, free_node, free_s, self.scratch)
        return free_node, free_s

    def act(self, chosen: Array | None, priorities: Array | None = None) -> None:
        """Apply the agents' actions. `None` means that a dispatcher is in charge."""
        if chosen is None:
            actions.abstain(self.pinned_world, self.outcomes, self.scratch)
            self._idle_events = Event.BUSY.value, Event.BUSY.value
        elif self._ahead:
            priorities = np.full(len(chosen), np.nan) if priorities is None else priorities
            bids = auction.Auction(chosen, priorities, self._ties.random(len(chosen)), self.quotes())
            auction.act_ahead(self.pinned_world, self.pinned_candidates(), bids, self.outcomes, self.work)
            self._idle_events = Event.FORCED_PARK.value, Event.NEEDLESS_PARK.value
        else:
            actions.act(
                self.pinned_world,
                self.pinned_candidates(),
                chosen,
                self._ties.random(len(chosen)),
                self.outcomes,
                self.scratch,
            )
            self._idle_events = Event.FORCED_PARK.value, Event.FORCED_PARK.value
        if len(self._future.gives_up_s):
            patience.decline_late_pickups(self.pinned_world, self._future.gives_up_s, self.scratch)
            patience.void_declined_bids(self.pinned_world, self.outcomes, self.scratch)
        if self._tariff:
            fares.price_outcomes(self.pinned_world, self.outcomes)

    def idle(self) -> Array:
        """Return the vehicles that the last `act` left to the rebalancer."""
        event, other_event = self._idle_events
        return self._idle[: actions.list_idle(self.pinned_world, self.outcomes, event, self._idle, other_event)].copy()

    def relocate(self, vehicles: Array, targets: Array) -> None:
        """Send empty vehicles without a plan towards nodes."""
        orders.relocate(self.pinned_world, np.array(vehicles, np.int64), np.array(targets, np.int64))

    def advance(self) -> None:
        """Let one step of time pass."""
        self._reserve_log()
        if self.traffic:
            self.traffic.drive(self.now_s)
        self.steps += 1
        new_period = self._timetable is not None and self._change_period(self._timetable)
        self._move(self._pinned_future)
        self._set_speed()
        if self._apply_incidents() or self.traffic or new_period:
            disruptions.release_lost_bookings(self.pinned_world)
        if self.done:
            motion.halt(self.pinned_world)

    def _move(self, future: FutureEvents) -> None:
        """Run the episode up to the present."""
        world, gives_up_s = self.pinned_world, self._future.gives_up_s
        known, oldest = self.world.clock[["known", "oldest"]].item() if self._tariff or len(gives_up_s) else (0, 0)
        motion.advance(world, future, float(self.now_s))
        if self._tariff:
            fares.price_requests(world, self._tariff, known)
        if len(gives_up_s):
            patience.cancel_overdue(world, gives_up_s, oldest)
        if len(self.episode.shifts):
            shifts.keep_shifts(world, self.episode.shifts)

    def _change_period(self, timetable: Timetable) -> bool:
        """If a period has begun in this step, drive the step at the old times, and take up the new ones."""
        if (period := timetable.period_at(self.now_s)) == self._period:
            return False
        clock, future = self.world.clock[0], self._future
        # Whoever appears in this step is told the new times.
        self._move(future._replace(requests=future.requests[: clock["known"]], offers=future.offers[: clock["joined"]]))
        began, self._period = cpu_time(), period
        self.network = self._free_network = timetable.network(period)
        self.world = self.world._replace(tables=self.network.tables, cells=self.network.cells)
        self.loading_cpu_s += cpu_time() - began
        return True

    def _set_speed(self) -> None:
        if self.traffic:
            self.traffic.set_speed(disruptions.count_moving(self.pinned_world))
            self.network = self._free_network.slowed(1 / self.traffic.predicted_speed)
            real_pace = self._free_network.seconds_per_cost / self.traffic.speed
            disruptions.change_pace(self.pinned_world, real_pace, self.network.seconds_per_cost)

    def _apply_incidents(self) -> bool:
        """Apply the delays and breakdowns that are due, and tell whether there were any."""
        if not len(self._incidents) or self._incidents[0]["time_s"] > self.now_s:
            return False
        due, self._incidents = np.split(
            self._incidents, [np.searchsorted(self._incidents["time_s"], self.now_s, "right")]
        )
        for _, vehicle, breakdown in due.tolist():
            if breakdown:
                disruptions.break_down(self.pinned_world, vehicle, self.scenario.repair_s)
            else:
                disruptions.delay(self.pinned_world, vehicle, self.scenario.delay_s)
        return True

    def _reserve_log(self) -> None:
        """Keep room for all that can be logged until the next call: each vehicle's whole plan, and its waypoints."""
        world = self.world
        logged = world.clock["logged"][0]
        if logged + world.plans.size + 8 * len(world.vehicles) > len(world.log):
            log = np.zeros(2 * len(world.log), LOG)
            log[:logged] = world.log[:logged]
            self.world = world._replace(log=log)


def _new_world(scenario: Scenario, network: Network, episode: Episode) -> World:
    size, requests = len(episode.vehicles), len(episode.requests)
    vehicles = np.zeros(size, VEHICLE)
    vehicles["ready_s"], vehicles["target"], vehicles["home"], vehicles["shift_end_s"] = np.inf, -1, -1, np.inf
    plans = np.zeros((size, 2 * scenario.seats + SPARE_STOPS), STOP)
    clock = np.zeros(1, CLOCK)
    clock["pace"] = clock["real_pace"] = network.seconds_per_cost
    derived = {"max_riders": plans.shape[1] if scenario.sharing else 1, "max_delay_s": scenario.max_delay_s or np.inf}
    rules: dict[str, Any] = {key: derived[key] if key in derived else getattr(scenario, key) for key in Rules._fields}
    return World(
        rules=Rules(**rules),
        tables=network.tables,
        cells=network.cells,
        xy=network.xy,
        clock=clock,
        requests=np.zeros(requests, REQUEST),
        vehicles=vehicles,
        plans=plans,
        aboard=np.zeros((size, scenario.seats), np.int32),
        claims=np.zeros(requests, CLAIM),
        log=np.zeros(2 * requests + 2 * plans.size, LOG),
    )
