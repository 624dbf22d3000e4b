"""Timing an episode here, or a whole job in a process of its own."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ridezoo import Simulation, measure
from ridezoo.jit import cpu_time
from ridezoo.study.exports import to_markdown


def episode(scenario: str, policy: str, repeats: int = 3, dicts: bool = False, **keys: Any) -> dict[str, float]:
    """Return the metrics of seed 0, with the least CPU time of some repeats."""
    if dicts:
        from ridezoo import parallel_env

        env = parallel_env(scenario, **keys)
    simulation, times = env.simulation if dicts else Simulation(scenario, **keys), []
    for _ in range(repeats):
        env.reset(seed=0) if dicts else simulation.reset(0)
        began = cpu_time()
        while dicts and env.agents:
            env.step(env.ask(policy))
        simulation.play(policy)
        times.append(cpu_time() - began)
    agent_steps = simulation.engine.steps * len(simulation.fleet)
    return measure(simulation.logs()) | {"cpu_s": min(times), "agent_steps": agent_steps}


def isolated(command: Sequence[Any], env: dict[str, str] | None = None) -> tuple[str, float, float]:
    """Run a command, and return what it printed, its wall seconds and its peak memory in MB."""
    began = time.perf_counter()
    with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, text=True, env=os.environ | (env or {})) as job:
        printed = job.stdout.read() if job.stdout else ""
        _, status, usage = os.wait4(job.pid, 0)
    if status:
        sys.exit(f"This failed: {command}")
    return printed, time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def figures_of(command: Sequence[Any]) -> dict[str, float]:
    """Run a command whose last line is JSON, and add its peak memory."""
    printed, _, peak_mb = isolated(command)
    return json.loads(printed.splitlines()[-1]) | {"peak_mb": peak_mb}


def isolated_episode(scenario: str, policy: str, **keys: Any) -> dict[str, float]:
    """Do `episode` in a new process, with the kernels compiled beforehand so that the memory is the episode's."""
    small = keys | {"requests": 50, "vehicles": 20, "repeats": 1}
    isolated([sys.executable, "-m", __name__, scenario, policy, json.dumps(small)])
    return figures_of([sys.executable, "-m", __name__, scenario, policy, json.dumps(keys)])


def show(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table as Markdown."""
    print(f"\n{title}\n\n{to_markdown(pd.DataFrame(rows, columns=columns))}", flush=True)


if __name__ == "__main__":
    print(json.dumps(episode(sys.argv[1], sys.argv[2], **json.loads(sys.argv[3])), default=float))
