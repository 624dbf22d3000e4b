"""Rebalancers send idle vehicles to where they will be needed. Each module here with such a class is one by name."""

from ridezoo.rebalancers.check import check_rebalancer
from ridezoo.rebalancers.partition import Partition
from ridezoo.rebalancers.protocol import FORECASTS, REBALANCERS, STAY, Forecast, Rebalancer, View
from ridezoo.rebalancers.shares import move_to_shares
from ridezoo.rebalancers.zones import Zones

__all__ = [
    "FORECASTS",
    "REBALANCERS",
    "STAY",
    "Forecast",
    "Partition",
    "Rebalancer",
    "View",
    "Zones",
    "check_rebalancer",
    "move_to_shares",
]
