"""ridezoo: a multi-agent reinforcement-learning environment for ride-sharing on real streets.

Names are imported on first use, so that `import ridezoo` is quick and loads neither torch nor matplotlib.
"""

import importlib
from typing import TYPE_CHECKING, Any

import pettingzoo

from ridezoo.errors import InputError, PluginError
from ridezoo.version import ENV_ID, __version__

if TYPE_CHECKING:
    from ridezoo.agents.ppo.vec_env import FleetVecEnv
    from ridezoo.envs.engine.actions import Event
    from ridezoo.envs.episodes import Episode
    from ridezoo.envs.parallel import RideSharingEnv as parallel_env
    from ridezoo.envs.parallel import aec_env as env
    from ridezoo.envs.planner import PlanError
    from ridezoo.envs.rewards import Rewards
    from ridezoo.envs.scenario import Scenario
    from ridezoo.envs.scenario_files import load_scenario
    from ridezoo.envs.simulation import Simulation
    from ridezoo.envs.single import SingleVehicleEnv
    from ridezoo.envs.stops import Stop
    from ridezoo.rebalancers.check import check_rebalancer
    from ridezoo.study.evaluation import evaluate
    from ridezoo.study.metrics import measure
    from ridezoo.study.replay import write_replay as replay
    from ridezoo.study.report import write_report as report
    from ridezoo.study.training.loop import train

_LAZY = {
    "Episode": "envs.episodes:Episode",
    "Event": "envs.engine.actions:Event",
    "FleetVecEnv": "agents.ppo.vec_env:FleetVecEnv",
    "PlanError": "envs.planner:PlanError",
    "Rewards": "envs.rewards:Rewards",
    "Scenario": "envs.scenario:Scenario",
    "Simulation": "envs.simulation:Simulation",
    "SingleVehicleEnv": "envs.single:SingleVehicleEnv",
    "Stop": "envs.stops:Stop",
    "check_rebalancer": "rebalancers.check:check_rebalancer",
    "env": "envs.parallel:aec_env",
    "evaluate": "study.evaluation:evaluate",
    "load_scenario": "envs.scenario_files:load_scenario",
    "measure": "study.metrics:measure",
    "parallel_env": "envs.parallel:RideSharingEnv",
    "replay": "study.replay:write_replay",
    "report": "study.report:write_report",
    "train": "study.training.loop:train",
}
__all__ = [
    "Episode",
    "Event",
    "FleetVecEnv",
    "InputError",
    "PlanError",
    "PluginError",
    "Rewards",
    "Scenario",
    "Simulation",
    "SingleVehicleEnv",
    "Stop",
    "__version__",
    "check_rebalancer",
    "env",
    "evaluate",
    "load_scenario",
    "measure",
    "parallel_env",
    "replay",
    "report",
    "train",
]

pettingzoo.register("parallel", ENV_ID, f"ridezoo.{_LAZY['parallel_env']}")
pettingzoo.register("aec", ENV_ID, f"ridezoo.{_LAZY['env']}")


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'ridezoo' has no attribute {name!r}")
    module, attribute = _LAZY[name].split(":")
    return getattr(importlib.import_module(f"ridezoo.{module}"), attribute)


def __dir__() -> list[str]:
    return __all__
