"""Sweeps over the settings of methods, and the curves that the report draws of them."""

from pathlib import Path

import pandas as pd
import pytest

from ridezoo import InputError, evaluate, load_scenario
from ridezoo.agents.rebalancer.learned import SHIPPED
from ridezoo.rebalancers.flow import Flow
from ridezoo.study.report.trade_off import curves, service_against_empty_km

SMALL = load_scenario("demo-rebalance", vehicles=40, requests=200, end="18:15")


def swept(vary, **options):
    return evaluate(SMALL, vary=vary, **{"policies": "insertion", "seeds": 1} | options)


def test_a_varied_setting_gives_the_runs_of_the_specs_that_state_it():
    specs = ["none", "flow,hourly_cost=0.5", "flow,hourly_cost=4"]
    summary = swept({"hourly_cost": [0.5, 4]}, rebalancers=["none", "flow,hourly_cost=9"])
    stated = evaluate(SMALL, policies="insertion", rebalancers=specs, seeds=1)
    assert summary["rebalancer"].tolist() == specs and summary["empty_km"].is_unique
    pd.testing.assert_frame_equal(*(each[["run", "served", "empty_km"]] for each in (summary, stated)))


@pytest.mark.parametrize(
    ("key", "names"),
    [
        ("refresh_s", ["flow,refresh_s=30", "mine,refresh_s=30", "Flow,refresh_s=30"]),
        ("rebalancer.refresh_s", ["flow,refresh_s=30", "mine,refresh_s=30", "Flow,refresh_s=30"]),
        ("flow.refresh_s", ["flow,refresh_s=30", "mine", "Flow"]),
        ("mine.refresh_s", ["flow", "mine,refresh_s=30", "Flow"]),
        ("equal.refresh_s", ["flow", "mine,refresh_s=30", "Flow"]),
    ],
)
def test_a_key_can_name_the_methods_that_it_applies_to(key, names):
    summary = swept({key: [30]}, rebalancers=["flow", "equal,label=mine", Flow])
    assert summary["rebalancer"].tolist() == names
    assert (summary["empty_km"][0] == summary["empty_km"][2]) == (("," in names[0]) == ("," in names[2]))


@pytest.mark.parametrize(
    ("vary", "rebalancer", "message"),
    [
        ({"hourly_cots": [1]}, "flow", "Did you mean 'hourly_cost'"),
        ({"policy.hourly_cost": [1]}, "flow", "flow.hourly_cost"),
        ({"hourly_cost": [1]}, Flow(), "instance cannot be varied"),
        ({"hourly_cost": [1, -1]}, "flow", "Bad setting hourly_cost=-1"),
        ({"hourly_cost": [1], "flow.hourly_cost": [2]}, "flow", "varied twice"),
        ({"hourly_cost": []}, "flow", "one or more values"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_run(vary, rebalancer, message, tmp_path):
    with pytest.raises(InputError, match=message):
        swept(vary, rebalancers=rebalancer, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_trained_folder_goes_by_the_name_of_the_method_that_runs_it():
    assert swept({"learned.min_gain": [0.1, 0.2]}, rebalancers=SHIPPED)["rebalancer_sweep"].nunique() == 2


def test_each_swept_method_is_a_labelled_curve_through_its_rows():
    vary = {"vehicles": [30, 40], "flow.hourly_cost": [4, 0.5]}
    summary = swept(vary, rebalancers=["none", "flow,forecast=oracle,label=best"], seeds=2)
    found = curves(summary)
    assert list(found) == ["none, by vehicles", *(f"[oracle] best, vehicles={n}, by hourly_cost" for n in (30, 40))]
    rows = summary.query("set_vehicles == 40 and rebalancer != 'none'").groupby("rebalancer", sort=False)
    points = found["[oracle] best, vehicles=40, by hourly_cost"]
    assert [point.value for point in points] == ["4", "0.5"]
    assert [point.empty_km.mean for point in points] == pytest.approx(rows["empty_km"].mean().tolist())
    assert [point.served_pct.mean for point in points] == pytest.approx(rows["served_pct"].mean().tolist())
    figure = service_against_empty_km(summary)
    assert len(figure.legends[0].texts) == 3 and len(figure.axes[0].texts) == 6


def test_the_command_sweeps_a_policy_and_forecasts_with_settings_and_resumes(cli, unrendered):
    command = "evaluate --scenario demo-rebalance --set vehicles=40 --set requests=200 --set end=18:15 --seeds 1 "
    command += "--policy insertion --rebalancer flow --out out --resume --vary forecast=recent,[history,margin_s=60]"
    assert cli(*command.split(), "--vary", "ride_weight=0")[0] == 0
    assert cli(*command.split(), "--vary", "ride_weight=0,1")[0] == 0
    summary = pd.read_csv("out/summary.csv")
    assert summary["policy_sweep"].tolist() == ["ride_weight=0"] * 2 + ["ride_weight=1"] * 2
    assert summary["history"].notna().tolist() == [False, True] * 2
    assert "insertion,ride_weight=1 + flow, by forecast" in curves(summary)
    assert Path("out/report_files/service_against_empty_km.pdf").exists()
