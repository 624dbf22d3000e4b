"""What riders pay, and what a rider adds to the takings and the running cost of a plan."""

from typing import NamedTuple

from ridezoo.base.arrays import Array
from ridezoo.base.jit import kernel
from ridezoo.city.routing import route_length_m
from ridezoo.envs.engine.insertion import TRIAL
from ridezoo.envs.engine.perception import SLOTS, Candidates
from ridezoo.envs.engine.plans import append_dropoffs, set_pickup
from ridezoo.envs.engine.quotes import plan_with
from ridezoo.envs.engine.state import Kind, World


class Tariff(NamedTuple):
    """The scenario's keys of these names."""

    base_fare: float
    fare_per_km: float
    fare_per_minute: float
    pool_discount: float


@kernel
def price_requests(world: World, tariff: Tariff, first: int) -> None:
    """Give the known requests from `first` on their fares."""
    for r in world.requests[first : world.clock[0].known]:
        r.fare = tariff.base_fare + tariff.fare_per_km * r.first_direct_m / 1000
        r.fare += tariff.fare_per_minute * r.first_direct_s / 60
        r.pooled_fare = r.fare * (1 - tariff.pool_discount) if r.allows_pooling else r.fare


@kernel
def takings(world: World, vehicle: int, plan: Array, count: int, without: int) -> tuple[float, float]:
    """Return the fares of a plan's deliveries and the cost of its km, leaving out one request's stops, or none: -1."""
    v = world.vehicles[vehicle]
    fares, metres, node, riders, last_shared = 0.0, 0.0, v.node, v.riders, -1
    for i in range(count):
        stop, r = plan[i], world.requests[plan[i].request]
        if stop.request == without:
            continue
        metres, node = metres + route_length_m(world.tables, node, stop.node), stop.node
        riders += 1 if stop.kind == Kind.PICKUP else -1
        if stop.kind == Kind.PICKUP and riders > 1:
            last_shared = i
        elif stop.kind == Kind.DROPOFF and not stop.transfer:
            boarded = 0
            for j in range(i):
                boarded = j if plan[j].request == stop.request else boarded
            fares += r.pooled_fare if r.pooled or last_shared >= boarded else r.fare
    if v.home >= 0:
        metres += route_length_m(world.tables, node, v.home)
    return fares, metres / 1000 * v.cost_per_km


@kernel
def added_takings(world: World, vehicle: int, plan: Array, count: int, request: int) -> tuple[float, float]:
    """Return what a request in a plan adds to its fares, less the discounts that it causes, and to its running cost."""
    fares, cost = takings(world, vehicle, plan, count, -1)
    fares_without, cost_without = takings(world, vehicle, plan, count, request)
    return fares - fares_without, cost - cost_without


@kernel
def price_quotes(world: World, candidates: Candidates, quotes: Array, ahead: bool, work: Array) -> None:
    """Fill in each quote's `fare` and `running_cost`."""
    for vehicle in range(len(quotes)):
        for slot in range(SLOTS):
            quote, request, plan = quotes[vehicle, slot], candidates.request[vehicle, slot], work[TRIAL]
            quote.fare = quote.running_cost = 0.0
            if request >= 0:
                if ahead:
                    count = plan_with(world, vehicle, request, quote, work)
                else:
                    set_pickup(world, plan[0], request)
                    count = append_dropoffs(world, vehicle, plan, 1)
                quote.fare, quote.running_cost = added_takings(world, vehicle, plan, count, request)


@kernel
def price_outcomes(world: World, outcomes: Array) -> None:
    """Fill in each outcome's `fare` and `running_cost`, from the plan that the action left."""
    for vehicle in range(len(outcomes)):
        outcome, plan, count = outcomes[vehicle], world.plans[vehicle], world.vehicles[vehicle].stops
        outcome.fare = outcome.running_cost = 0.0
        if outcome.request >= 0:
            outcome.fare, outcome.running_cost = added_takings(world, vehicle, plan, count, outcome.request)
