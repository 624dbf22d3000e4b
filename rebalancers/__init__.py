"""Rebalancers send idle vehicles to where they will be needed. Each module here with such a class is one by name."""

from ridezoo.rebalancers.check import check_rebalancer
from ridezoo.rebalancers.protocol import REBALANCERS, STAY, Rebalancer, View
from ridezoo.rebalancers.zones import Zones

__all__ = ["REBALANCERS", "STAY", "Rebalancer", "View", "Zones", "check_rebalancer"]
