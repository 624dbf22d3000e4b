"""Running the experiments of a reproduction or of the leaderboard, each into a folder of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ridezoo.base.progress import note
from ridezoo.envs.engine.logs import Logs
from ridezoo.study.evaluation import evaluate
from ridezoo.study.results import RUNS, read_run


@dataclass(frozen=True)
class ExperimentRunner:
    """Runs a paper's experiments with the user's options, whose `seeds` and scenario `keys` override the paper's."""

    folder: Path
    seeds: int | None = None
    workers: int = 1
    keys: dict[str, Any] = field(default_factory=dict)
    resume: bool = False
    overwrite: bool = False

    def run(self, name: str, scenario: str, policies: Any, rebalancers: Any, seeds: int, **keys: Any) -> pd.DataFrame:
        """Evaluate into the subfolder `name`."""
        note(f"Experiment: {name}")
        return evaluate(
            scenario,
            policies=policies,
            rebalancers=rebalancers,
            seeds=seeds if self.seeds is None else self.seeds,
            workers=self.workers,
            out=self.folder / name,
            resume=self.resume,
            overwrite=self.overwrite,
            report=False,
            progress=True,
            **keys | self.keys,
        )

    def logs(self, name: str, runs: pd.DataFrame) -> Iterator[Logs]:
        """Read the logs of some runs of the experiment `name`."""
        return (read_run(self.folder / name / RUNS / run).logs for run in runs["run"])
