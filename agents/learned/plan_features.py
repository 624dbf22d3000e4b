"""Describing plans for the value network: those that vehicles have, and those that requests would leave them with."""

import numpy as np

from ridezoo.agents.learned.value import STATE
from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.envs.engine.fares import added_takings
from ridezoo.envs.engine.insertion import BASE, TRIAL, WORK_ROWS
from ridezoo.envs.engine.quotes import QUOTE, quote_insertion
from ridezoo.envs.engine.state import World
from ridezoo.envs.observations.market import Market, survey
from ridezoo.envs.observations.plans import RIDE, describe_city, describe_plan, describe_present, describe_ride
from ridezoo.envs.views.earnings import expected_profit
from ridezoo.envs.views.planner import Planner


class PlanFeatures:
    """Serves one episode. Call `survey` first in each step. The other methods take a `world` with plans to try."""

    def __init__(self, planner: Planner) -> None:
        self.planner, self.work = planner, planner.blank_plans(WORK_ROWS)
        self._market = Market.blank(planner.network, planner.area, planner.scenario.max_wait_s, len(planner))

    def survey(self) -> float:
        """Look at the market, and return the mean trip time."""
        survey(self.planner.world, self._market, self.work[BASE])
        return float(self._market.totals["trip_s"][0])

    def present(self, vehicles: Array, world: World | None = None) -> Array:
        """Return a `STATE` record for each vehicle's plan."""
        states = np.zeros(len(vehicles), STATE)
        _present(world or self.planner.world, self._market, vehicles, self.work, states)
        return states

    def with_rides(self, vehicles: Array, requests: Array, world: World) -> tuple[Array, Array]:
        """Return a `RIDE` and a `STATE` record for each pair of a vehicle and a request that fits into its plan."""
        rides, states = np.zeros(len(vehicles), RIDE), np.zeros(len(vehicles), STATE)
        _with_rides(world, self._market, (vehicles, requests), self.work, np.zeros(1, QUOTE), rides, states)
        return rides, states

    def profits(self, vehicles: Array, requests: Array, world: World) -> Array:
        """Return what each of those pairs is expected to add in fares less running cost, in mean fares."""
        quotes = np.zeros(len(vehicles), QUOTE)
        _quote_fares(world, vehicles, requests, self.work, quotes)
        return expected_profit(quotes, requests, self.planner)


@kernel
def _quote_fares(world: World, vehicles: Array, requests: Array, work: Array, quotes: Array) -> None:
    for i in range(len(quotes)):
        vehicle, request, quote = vehicles[i], requests[i], quotes[i]
        quote_insertion(world, vehicle, request, work, quote)
        count = world.vehicles[vehicle].stops + 2
        quote.fare, quote.running_cost = added_takings(world, vehicle, work[TRIAL], count, request)


@kernel
def _present(world: World, market: Market, vehicles: Array, work: Array, states: Array) -> None:
    for i in range(len(vehicles)):
        describe_present(world, market, vehicles[i], work[BASE], states[i].plan)
        describe_city(world, market, vehicles[i], states[i].city)


@kernel
def _with_rides(
    world: World, market: Market, pairs: tuple[Array, Array], work: Array, quotes: Array, rides: Array, states: Array
) -> None:
    for i in range(len(rides)):
        vehicle, request = pairs[0][i], pairs[1][i]
        quote_insertion(world, vehicle, request, work, quotes[0])
        describe_ride(world, market, vehicle, request, quotes[0], rides[i])
        describe_plan(world, market, vehicle, work[TRIAL], world.vehicles[vehicle].stops + 2, states[i].plan)
        describe_city(world, market, vehicle, states[i].city)
