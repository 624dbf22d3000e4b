"""How fast training is with one worker and with two.

python -m benchmarks.training [SCENARIO [METHOD [DECISIONS]]]
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import pandas as pd
import psutil

from benchmarks.timing import ROUNDS, show, spread

DECISIONS = 270_000
"""Eleven updates on d2r2."""


def training(scenario: str, method: str, decisions: int, workers: int) -> tuple[float, float]:
    """Train with the default settings. Return the decisions a second, and the peak MB of all processes together.

    The first update, which loads kernels, is not timed. Nor is the last, beside which nothing is collected.
    """
    with tempfile.TemporaryDirectory() as folder:
        call = f"train({scenario!r}, out={folder!r}, method={method!r}, decisions={decisions}, workers={workers})"
        job, peak_mb = subprocess.Popen([sys.executable, "-c", f"from ridezoo import train; {call}"]), 0.0
        while job.poll() is None:
            peak_mb = max(peak_mb, resident_mb(job.pid))
            time.sleep(0.25)
        if job.returncode:
            sys.exit(f"This failed: {call}")
        log = pd.read_csv(f"{folder}/progress.csv")[1:-1]
    if len(log) < 2:
        sys.exit(f"{decisions:,} decisions are too few updates to time.")
    span = log.iloc[-1] - log.iloc[0]
    return span["decisions"] / span["elapsed_s"], peak_mb


def resident_mb(pid: int) -> float:
    """Return the memory of a process and its children. Pages that they share count once for each."""
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        return sum(process.memory_info().rss for process in [parent, *parent.children()]) / 1e6
    return 0.0


def main(scenario: str = "d2r2", method: str = "ppo", decisions: int | str = DECISIONS) -> None:
    rates, peaks = {1: [], 2: []}, {1: 0.0, 2: 0.0}
    for number in range(ROUNDS):
        for workers in (2, 1) if number % 2 else (1, 2):
            rate, peak_mb = training(scenario, method, int(decisions), workers)
            rates[workers].append(rate)
            peaks[workers] = max(peaks[workers], peak_mb)
    rows = [[str(workers), spread(rates[workers], ",.0f"), f"{peaks[workers]:.0f}"] for workers in rates]
    title = f"Training {method} on {scenario}: the median and range of {ROUNDS} rounds"
    show(title, ["workers", "decisions a second", "peak MB"], rows)
    ratios = [two / one for one, two in zip(rates[1], rates[2], strict=True)]
    print(f"Two workers train {spread(ratios, '.2f')} times as fast as one.")


if __name__ == "__main__":
    main(*sys.argv[1:])
