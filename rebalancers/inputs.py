"""What a rebalancer's settings `partition` and `forecast` name, so that it can be checked and hashed before a run.

Only built-in rebalancers and subclasses of `ZoneRebalancer` are read, since another class may mean anything by these.
"""

from typing import Any

from ridezoo.base.files import file_hash
from ridezoo.base.plugin_code import code_of
from ridezoo.rebalancers.forecasts.history import History
from ridezoo.rebalancers.partition import partition_file
from ridezoo.rebalancers.protocol import View, load_forecast
from ridezoo.rebalancers.zone_agent import ZoneObserver


def setting(rebalancer: Any, name: str) -> Any:
    """Return a rebalancer's `partition` or `forecast`, or `None` if it has none that we know."""
    known = isinstance(rebalancer, ZoneObserver) or type(rebalancer).__module__.startswith("ridezoo.")
    return getattr(rebalancer, name, None) if known else None


def load_inputs(rebalancer: Any, view: View) -> None:
    """Make the zones and read the history now. An `InputError` then comes before the episode, and says why."""
    if partition := setting(rebalancer, "partition"):
        view.partition(partition)
    if (forecast := setting(rebalancer, "forecast")) and isinstance(load_forecast(forecast), History):
        _ = view.history


def rebalancer_hashes(rebalancer: Any) -> list[str]:
    """Return the hashes of the user's own polygons and forecast, if the rebalancer names any."""
    partition, forecast = setting(rebalancer, "partition"), setting(rebalancer, "forecast")
    path, code = partition and partition_file(partition), forecast and code_of(type(load_forecast(forecast)))
    return [*([file_hash(path)] if path else []), *([code.digest] if code else [])]
