"""Carrying out the actions of agents that plan ahead. A bid that wins puts the whole ride into the vehicle's plan."""

import math
from typing import Any, NamedTuple

from ridezoo.base.arrays import Array
from ridezoo.base.jit import by_reference, inline_kernel, kernel
from ridezoo.envs.engine.actions import Event, clear_outcome, describe_request, is_legal
from ridezoo.envs.engine.costs import DEFAULT_WEIGHTS
from ridezoo.envs.engine.insertion import insert
from ridezoo.envs.engine.perception import SLOTS, Action, Candidates
from ridezoo.envs.engine.state import World


@by_reference
class Auction(NamedTuple):
    """One step's bids, a row for each vehicle."""

    actions: Array
    priorities: Array
    """NaN for a bid without a priority."""
    tie_breakers: Array
    """Random numbers. Of two equal bids, the one with the lower number wins."""
    quotes: Array


@kernel
def act_ahead(world: World, candidates: Candidates, auction: Auction, outcomes: Array, work: Array) -> None:
    """Apply one action for each vehicle, and describe the result in `outcomes`."""
    _find_winners(candidates, auction)
    for vehicle in range(len(outcomes)):
        action, outcome = auction.actions[vehicle], outcomes[vehicle]
        clear_outcome(outcome)
        if world.vehicles[vehicle].ready_s == math.inf:
            continue
        if not is_legal(candidates, vehicle, action):
            outcome.event = Event.ILLEGAL
        elif action == Action.PARK:
            outcome.event = Event.NEEDLESS_PARK if candidates.request[vehicle, 0] >= 0 else Event.FORCED_PARK
        elif action == Action.DROPOFF:
            outcome.event = Event.CARRY_ON
        else:
            outcome.event, request = Event.OUTBID, _request_bid_for(candidates, auction, vehicle)
            if candidates.rivalry[request].winner == vehicle:
                _insert_ride(world, vehicle, request, auction.quotes[vehicle, action - Action.PICKUP], outcome, work)
                outcome.rivals = candidates.rivalry[request].count - 1


@inline_kernel
def _request_bid_for(candidates: Candidates, auction: Auction, vehicle: int) -> int:
    """Return the request that a vehicle bids for, or -1."""
    slot = auction.actions[vehicle] - Action.PICKUP.value
    return candidates.request[vehicle, slot] if 0 <= slot < SLOTS else -1


@kernel
def _find_winners(candidates: Candidates, auction: Auction) -> None:
    """Set each request's `winner`: by priority if every bid for the request has one, and otherwise by cost."""
    for request in candidates.request.flat:
        if request >= 0:
            candidates.rivalry[request].winner, candidates.rivalry[request].by_priority = -1, True
    for vehicle in range(len(auction.actions)):
        request = _request_bid_for(candidates, auction, vehicle)
        if request >= 0 and math.isnan(auction.priorities[vehicle]):
            candidates.rivalry[request].by_priority = False
    for vehicle in range(len(auction.actions)):
        request = _request_bid_for(candidates, auction, vehicle)
        if request >= 0:
            rivalry = candidates.rivalry[request]
            best, by_priority = rivalry.winner, rivalry.by_priority
            if best < 0 or _rank(auction, vehicle, by_priority) < _rank(auction, best, by_priority):
                rivalry.winner = vehicle


@inline_kernel
def _rank(auction: Auction, vehicle: int, by_priority: bool) -> tuple[float, float]:
    """Return the key by which a vehicle's bid is sorted. The lowest key wins."""
    cost = auction.quotes[vehicle, auction.actions[vehicle] - Action.PICKUP].cost
    return -auction.priorities[vehicle] if by_priority else cost, auction.tie_breakers[vehicle]


@kernel
def _insert_ride(world: World, vehicle: int, request: int, quote: Any, outcome: Any, work: Array) -> None:
    stops = world.vehicles[vehicle].stops
    insert(world, vehicle, request, DEFAULT_WEIGHTS, work)
    if world.vehicles[vehicle].stops > stops:
        describe_request(world, request, outcome)
        outcome.event, outcome.delivers = Event.SHARED_PICKUP if stops else Event.FIRST_PICKUP, True
        outcome.drive_s, outcome.wait_s = quote.drive_s, quote.wait_s
        outcome.ride_s, outcome.delay_s = quote.ride_s, quote.delay_s
