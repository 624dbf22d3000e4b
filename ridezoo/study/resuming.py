"""Which runs of a results folder a resumed evaluation may keep."""

from typing import Any

import numpy as np

from ridezoo.base.errors import FormatError, InputError
from ridezoo.base.progress import note
from ridezoo.city.city import open_city
from ridezoo.city.keys import CityKeys
from ridezoo.city.streets import Streets
from ridezoo.envs.scenarios.scenario import Scenario
from ridezoo.envs.views.policy import suited
from ridezoo.study.results import Results, verified_record
from ridezoo.study.runs import FAMILIES, REVISION, Job

OFF = {"fares": False, "patience_s": None, "fleet": None, "warm_up_s": 0}
"""What a run was made with, if its record lacks these keys."""


def finished_rows(results: Results, jobs: list[Job], policies: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return the summaries of the folder's whole runs, after making sure that they belong with these jobs."""
    by_run, rows = {job.run: job for job in jobs}, {}
    named = {(kind, getattr(job, kind).name): getattr(job, kind) for job in jobs for kind in FAMILIES}
    for folder in results.run_folders():
        try:
            record = verified_record(folder)
        except InputError as error:
            if isinstance(error, FormatError) or folder.name not in by_run:
                raise InputError(f"Cannot resume with the run {folder.name}. {error}") from None
            note(f"The run {folder.name} is made again. {error}")
            continue
        run = record["summary"]["run"]
        job = by_run.get(run, jobs[0])
        city = open_city(job.scenario)
        wanted = job.identity(city, suited(policies[job.policy.name], job.scenario))
        free = () if run in by_run else (*job.varied, *record["varied"])
        made_with = OFF | record["scenario"]
        differs = [key for key, value in wanted["scenario"].items() if made_with.get(key, value) != value]
        differs = [key for key in differs if key not in (*free, *_set_by_a_file(job.scenario, made_with, free))]
        if not {*CityKeys.model_fields, "offers", "fleet"} & set(free):
            inputs = {key: value for key, value in wanted["inputs"].items() if key != "policy" or run in by_run}
            differs += [f"{key} file" for key, value in inputs.items() if record["inputs"].get(key) != value]
        if run in by_run:
            if not differs and "streets" not in record and not _same_edges(results.streets(record), city.streets):
                differs.append("reading of the graph, which kept footways or ignored distances")
            specs = {kind: record["specs"].get(kind, record[kind]) for kind in FAMILIES}
            differs += [
                f"{kind} ({spec})" for kind, spec in specs.items() if wanted["specs"].get(kind, wanted[kind]) != spec
            ]
        # A method's other runs count too, or new seeds of changed code would be averaged with the old ones.
        for kind in FAMILIES:
            then, method = record.get("code", {}).get(kind), named.get((kind, record[kind]))
            now = method and method.code_in(record["scenario"]["traffic"], record["inputs"])
            if now and now != then and (then or now.startswith(REVISION)):
                differs.append(f"version of the code of {record[kind]}")
        if differs:
            raise InputError(
                f"Cannot resume: the run {run} in {results.folder} was made with another {', '.join(differs)}."
            )
        rows[run] = record["summary"]
    return rows


def _set_by_a_file(scenario: Scenario, made_with: dict[str, Any], free: tuple[str, ...]) -> tuple[str, ...]:
    """Return the keys that follow from a fleet file, and so differ between the runs of a sweep."""
    return ("vehicles", "seats") if free and (scenario.fleet or made_with["fleet"]) else ()


def _same_edges(then: Streets, now: Streets) -> bool:
    return len(then.edges) == len(now.edges) and np.allclose(then.edges["length_m"], now.edges["length_m"])
