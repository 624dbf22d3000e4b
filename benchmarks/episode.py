"""Time one episode. It is run as a script under the release too, so it uses only what that has.

python -P benchmarks/episode.py SCENARIO POLICY KEYS_AS_JSON
"""

import json
import statistics
import sys
from typing import Any

import numpy as np

import ridezoo
from ridezoo.jit import cpu_time  # the path that every release has

JITTER_S = 150


def episode(
    scenario: str, policy: str, repeats: int = 3, dicts: bool = False, demand: int | None = None, **keys: Any
) -> dict[str, Any]:
    """Return the metrics of seed 0, with the median CPU time of some repeats.

    `demand` is a number of requests that may be above the data's.
    """
    env = ridezoo.parallel_env(scenario, **keys) if dicts else None
    simulation, times = env.simulation if env else ridezoo.Simulation(scenario, **keys), []
    for _ in range(repeats):
        env.reset(seed=0) if env else simulation.reset(0)
        if demand:
            simulation.reset(0, episode=resampled(simulation.engine.episode, demand))
        began = cpu_time()
        while env and env.agents:
            env.step(env.ask(policy))
        simulation.play(policy)
        times.append(cpu_time() - began)
    agent_steps = simulation.engine.steps * len(simulation.fleet)
    figures = {"cpu_s": statistics.median(times), "agent_steps": agent_steps, "code": ridezoo.__file__}
    return ridezoo.measure(simulation.logs()) | figures


def resampled(drawn: ridezoo.Episode, count: int) -> ridezoo.Episode:
    """Take each request equally often, as nearly as can be, and move the copies by a little in time."""
    rng, known = np.random.default_rng(0), len(drawn.requests)
    requests = drawn.requests[np.resize(rng.permutation(known), count)]
    moved_s = requests["time_s"][known:] + rng.integers(-JITTER_S, JITTER_S + 1, max(count - known, 0))
    requests["time_s"][known:] = moved_s.clip(0, drawn.requests["time_s"].max())
    return drawn._replace(requests=requests[requests["time_s"].argsort(kind="stable")])


if __name__ == "__main__":
    print(json.dumps(episode(sys.argv[1], sys.argv[2], **json.loads(sys.argv[3])), default=float))
