import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ridezoo import InputError, evaluate, measure
from ridezoo.study.comparison import SERVED, Estimate, caveats, compare
from ridezoo.study.metrics import gini
from ridezoo.study.results import Results, read_run
from tests.cities import SMALL, SMALL_FLAGS, start

FIXED = {key: value for key, value in SMALL.items() if key != "vehicles"}
SWEEP = {"policies": ["greedy", "nearest"], "rebalancers": ["none", "d2r2"], "seeds": 2, "vary": {"vehicles": [8, 30]}}
SLOW = """
import os, pathlib, time
class Slow:
    def act(self, fleet, rng):
        if fleet.now_s == 0:
            pathlib.Path(__file__).with_name(f"pid-{os.getpid()}").touch()
            time.sleep(0.3)
        return fleet.default_actions() + 2 * (fleet.action_mask[:, 2] > fleet.action_mask[:, 1])
"""


def results_of(summary):
    return summary.filter(regex="^(?!.*cpu)")


def wait_for(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_files_follow_the_contract_and_the_metrics_follow_from_them(tmp_path):
    summary = evaluate(
        policies=["greedy"], rebalancers=["d2r2,refresh_s=30"], seeds=1, out=tmp_path, report=False, **SMALL
    )
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "summary.csv"), summary)
    contract = "run policy rebalancer seed requests served served_pct wait_mean_s detour_mean shared_pct km_per_vehicle"
    assert list(summary)[:11] == contract.split() and summary["rebalancer"][0] == "d2r2,refresh_s=30"
    run = read_run(tmp_path / "runs" / summary["run"][0])
    assert run.record["format"] == 2 and run.record["scenario"]["vehicles"] == 12
    assert set(run.record["inputs"]) == {"graph", "trips"} and "numba" in run.record["versions"]
    assert list(run.logs.stops)[:7] == ["vehicle", "kind", "request", "node", "arrive_s", "depart_s", "odometer_m"]
    assert summary["served"][0] == (run.logs.stops["kind"] == "dropoff").sum() > 0
    assert measure(run.logs) == pytest.approx(summary.iloc[0][list(measure(run.logs))].to_dict())


def test_intervals_are_students_and_none_is_invented_from_one_seed():
    values = pd.Series([1.0, 4.0, 2.5])
    low, high = stats.t.interval(0.95, 2, values.mean(), stats.sem(values))
    assert Estimate.of(values) == pytest.approx((2.5, (high - low) / 2))
    assert (Estimate.of(values[:1]).text(1), Estimate.of(values[:0]).text(1)) == ("1.0", "-")


def test_differences_are_paired_by_seed():
    summary = pd.DataFrame(
        {"policy": list("aabb"), "rebalancer": "none", "seed": [0, 1, 1, 0], "served_pct": [10, 50, 53, 13]}
    )
    assert compare(summary, [SERVED], ("a", "none")).to_numpy().tolist() == [["b", "none", "+3.0 ± 0.0"]]


def test_gini_is_half_the_relative_mean_difference():
    values = np.random.default_rng(0).integers(30, size=17)
    assert gini(values) == pytest.approx(np.abs(values[:, None] - values).mean() / values.mean() / 2)


def test_unequal_terms_and_look_ahead_are_pointed_out():
    def notes(**keys):
        return " ".join(caveats(evaluate(policies=["greedy", "insertion"], seeds=1, **SMALL | keys)))

    assert "Not on equal terms" in notes() and notes(guarantee=True) == ""
    assert "lookahead_s=60" in notes(lookahead_s=60)


def test_a_sweep_on_all_cores_equals_the_serial_one(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    serial, parallel = (evaluate(workers=workers, **SWEEP, **FIXED) for workers in (1, 0))
    assert len(serial) == 16 and serial["run"].is_unique and set(serial["set_vehicles"]) == {8, 30}
    pd.testing.assert_frame_equal(results_of(serial), results_of(parallel))


def test_a_killed_sweep_resumes_without_redoing_or_losing_a_run(tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    spec, out = f"{tmp_path / 'slow.py'}:Slow", tmp_path / "out"
    command = [sys.executable, "-m", "ridezoo", "evaluate", "--policy", spec, "--seeds", "8", "--out", str(out)]
    command += SMALL_FLAGS
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: len(Results(out).run_folders()) >= 2)
        process.kill()
    before = {folder: (folder / "run.json").read_bytes() for folder in Results(out).run_folders()}
    (out / "runs" / ".half_seed7.part").mkdir()
    resumed = evaluate(policies=spec, seeds=8, out=out, resume=True, report=False, **SMALL)
    assert 2 <= len(before) < 8 and all((folder / "run.json").read_bytes() == old for folder, old in before.items())
    pd.testing.assert_frame_equal(results_of(resumed), results_of(evaluate(policies=spec, seeds=8, **SMALL)))
    assert len(pd.read_csv(out / "summary.csv")) == 8


def test_a_dask_cluster_gives_the_serial_results_although_a_worker_is_killed(tmp_path):
    from concurrent.futures import ThreadPoolExecutor

    from distributed import LocalCluster

    (tmp_path / "slow.py").write_text(SLOW)
    arguments = {"policies": f"{tmp_path / 'slow.py'}:Slow", "seeds": 6, **SMALL}
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, ThreadPoolExecutor() as threads:
        running = threads.submit(evaluate, scheduler=cluster.scheduler_address, **arguments)
        wait_for(lambda: any(tmp_path.glob("pid-*")) or running.done())
        victim = int(next(tmp_path.glob("pid-*")).name[4:])
        assert victim in [nanny.pid for nanny in cluster.workers.values()]
        os.kill(victim, signal.SIGKILL)
        clustered = running.result()
    pd.testing.assert_frame_equal(results_of(clustered), results_of(evaluate(**arguments)))


def test_results_are_never_overwritten_or_mixed_unasked(tmp_path):
    def run(**arguments):
        return evaluate(**{"seeds": 2, "out": tmp_path, "report": False} | SMALL | arguments)

    run()
    (tmp_path / "notes.txt").write_text("mine")
    for arguments, cause in [
        ({}, "already holds results"),
        ({"resume": True, "seats": 2}, "another seats"),
        ({"overwrite": True, "policies": "typo"}, "Unknown policy"),
    ]:
        with pytest.raises(InputError, match=cause):
            run(**arguments)
    assert len(run(resume=True, policies="nearest")) == 4
    assert (
        len(run(overwrite=True, seeds=1)) == len(Results(tmp_path).run_folders()) == 1
        and (tmp_path / "notes.txt").exists()
    )


def test_a_run_of_a_newer_format_is_refused(tmp_path):
    evaluate(seeds=1, out=tmp_path, report=False, **SMALL)
    path = tmp_path / "runs" / "greedy_none_seed0" / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 3}))
    with pytest.raises(InputError, match="unknown format version 3"):
        Results(tmp_path).summary()


def test_runs_of_an_earlier_version_are_kept_and_the_report_names_both_versions(tmp_path, unrendered):
    evaluate(seeds=1, out=tmp_path, report=False, **SMALL)
    record = json.loads((path := tmp_path / "runs" / "greedy_none_seed0" / "run.json").read_text())
    today, record["versions"]["ridezoo"] = record["versions"]["ridezoo"], "0.0.1"
    path.write_text(json.dumps(record))
    evaluate(seeds=2, out=tmp_path, resume=True, **SMALL)
    assert f'ridezoo,"0.0.1, {today}"' in (tmp_path / "report_files" / "data.csv").read_text()


def test_distance_served_is_the_served_share_of_the_requested_metres():
    simulation = start([(0, 0, 2, 1), (0, 39, 33, 1)], [0], max_wait_s=60)
    simulation.play("greedy")
    metrics = measure(simulation.logs())
    assert (metrics["served_pct"], metrics["served_distance_pct"]) == (50, 25)


def test_a_label_names_a_spec_and_a_resumed_run_must_have_the_settings_behind_it(tmp_path, unrendered):
    def run(policies, **options):
        options |= {"rebalancers": "d2r2,label=EM", "seeds": 1, "out": tmp_path}
        return evaluate(policies=policies, **options, **SMALL)

    summary = run(["insertion,wait_weight=0,label=driving only", "insertion"])
    assert summary[["policy", "rebalancer"]].to_numpy().tolist() == [["driving only", "EM"], ["insertion", "EM"]]
    assert summary["wait_mean_s"][0] > summary["wait_mean_s"][1]
    assert "insertion,wait_weight=0,label=driving only" in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match=r"another policy \(insertion,wait_weight=0,"):
        run(["insertion,wait_weight=2,label=driving only"], resume=True)
    with pytest.raises(InputError, match="Both greedy and random,label=greedy would be called greedy"):
        run(["greedy", "random,label=greedy"], resume=True)
    with pytest.raises(InputError, match="label in greedy,label= is empty"):
        run(["greedy,label="], resume=True)
