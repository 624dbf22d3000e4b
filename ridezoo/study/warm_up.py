"""Leaving the warm-up out of an episode's figures. The logs are whole, and mark it in their column `warm_up`."""

import pandas as pd


def counted(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a log that are not of the warm-up."""
    return table[~table["warm_up"]] if "warm_up" in table else table


def counted_legs(driven: pd.DataFrame, vehicles: pd.DataFrame) -> pd.DataFrame:
    """Return `legs` in which those of the warm-up count for nothing, without the vehicles that worked in it alone."""
    if "warm_up" not in driven:
        return driven
    after = ~driven["warm_up"]
    driven = driven.assign(**{name: driven[name] * after for name in ("km", "delivered", "rebalancing")})
    leg_s = driven.groupby("vehicle")["driven_s"].diff().fillna(0) * after
    driven = driven.assign(driven_s=leg_s.groupby(driven["vehicle"]).cumsum())
    return driven[driven["vehicle"].isin(counted(vehicles)["vehicle"])]
