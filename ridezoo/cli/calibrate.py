"""`ridezoo calibrate`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ridezoo.base.errors import InputError
from ridezoo.cli import options

if TYPE_CHECKING:
    from ridezoo.envs.scenarios.scenario import Scenario


def calibrate(
    scenario: options.ScenarioOption = None,
    set_: options.SetOption = None,
    graph: options.GraphOption = None,
    trips: options.TripsOption = None,
    zones: options.ZonesOption = None,
    out: Annotated[
        Path | None, options.path_option("FILE", "Fit every edge's time by period, and write them to this CSV file.")
    ] = None,
    period_minutes: Annotated[int, Option(metavar="M", min=5, max=1440, help="With --out: a period's length.")] = 60,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace that file.")] = False,
) -> None:
    """Fit slowdown, with traffic jam_vehicles, or with --out edge times, to the durations that trips recorded."""
    from ridezoo.base.progress import verbose
    from ridezoo.envs.scenarios.files import load_scenario
    from ridezoo.study.calibration import fit_jam_vehicles, recorded_slowdown, simulated_slowdown

    keys = options.scenario_keys(set_, graph=graph, trips=trips, zones=zones)
    chosen = load_scenario(scenario or "demo", **keys)
    if out is not None:
        _fit_edge_times(chosen, out, 60 * period_minutes, overwrite=overwrite)
        return
    fitted_on = chosen if keys.keys() & {"start", "end"} else chosen.for_training()
    with verbose():
        if chosen.traffic == "mfd":
            key, value = "jam_vehicles", float(round(fit_jam_vehicles(fitted_on), -1))
        else:
            key, value = "slowdown", round(recorded_slowdown(fitted_on), 2)
        for hours in dict.fromkeys([fitted_on, chosen]):
            ours = simulated_slowdown(hours.replace(**{key: value})) if chosen.traffic == "mfd" else value
            print(
                f"{hours.start}-{hours.end}: trips took {recorded_slowdown(hours):.2f} times their free-flow time, "
                f"and take {ours:.2f} here."
            )
    print(f"Use --set {key}={value:g}")


def _fit_edge_times(scenario: "Scenario", out: Path, period_s: int, *, overwrite: bool) -> None:
    import pandas as pd

    from ridezoo.base.files import make_folder
    from ridezoo.base.progress import verbose
    from ridezoo.city.edge_times import write_edge_times
    from ridezoo.city.keys import GENERATED
    from ridezoo.city.sources import find_data
    from ridezoo.cli.terminal_tables import print_table
    from ridezoo.study.calibration import calibrate_edge_times

    if out.suffix.lower() != ".csv" or out.is_dir():
        raise InputError(f"--out takes the name of a .csv file for the edge times, not {out}.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another file, or pass --overwrite to replace it.")
    inputs = (find_data(name, or_folder=True) for name in (scenario.graph, scenario.trips) if name != GENERATED)
    if out.exists() and any(out.samefile(path) for path in inputs):
        raise InputError(f"{out} is one of this command's own inputs. Choose another file for the edge times.")
    make_folder(out.parent)
    with verbose():
        streets, times, errors = calibrate_edge_times(scenario, period_s)
    write_edge_times(out, streets, times)
    rows = [
        {
            "hours": row.hours,
            "held-out trips": f"{row.trips:,}",
            "one slowdown": f"{row.slowdown:.2f}",
            "its error s": f"{row.slowdown_error_s:.1f}",
            "edge times' error s": f"{row.fitted_error_s:.1f}",
            "change %": f"{100 * (max(row.fitted_error_s, 0.05) / max(row.slowdown_error_s, 0.05) - 1):+.1f}",
            "their bias s": f"{row.fitted_bias_s:+z.1f}",
        }
        for row in errors
    ]
    print("Mean absolute errors on a fifth of the trips, which the fit did not see")
    print_table(pd.DataFrame(rows))
    if any(row.fitted_error_s > row.slowdown_error_s + 0.05 for row in errors):
        print("In some hours one slowdown does better, so these trips may be too few for edge times.")
    print(f"Use --set {shlex.quote(f'edge_times={out}')}")
