"""The wall time of whole commands: with an empty cache, beside the release's, and warm."""

import sys
import tempfile
from statistics import median

from benchmarks.timing import RELEASE, ROUNDS, isolated, release_env, show, spread

EVALUATE = "evaluate --scenario d2r2 --policy {} --seeds 1"
GREEDY = EVALUATE.format("greedy")


def seconds(arguments: str, cache: str, *, release: bool = False) -> float:
    env = {"RIDEZOO_CACHE": cache} | (release_env() if release else {})
    return isolated([sys.executable, "-P", "-m", "ridezoo", *arguments.split()], env)[1]


def first_seconds(policy: str, *, release: bool = False) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return seconds(EVALUATE.format(policy), cache, release=release)


def main() -> None:
    rows = []
    for policy in ("greedy", "insertion"):
        rounds = [(first_seconds(policy), first_seconds(policy, release=True)) for _ in range(ROUNDS)]
        times = (f"{median(column):.1f}" for column in zip(*rounds, strict=True))
        rows.append([EVALUATE.format(policy), *times, spread((now / then for now, then in rounds), ".2f")])
    show("The first result with an empty cache", ["ridezoo ...", "wall s", RELEASE, "ratio"], rows)
    with tempfile.TemporaryDirectory() as cache:
        seconds(GREEDY, cache)
        commands = {
            GREEDY: GREEDY,
            "the same with --out, which writes the report": f"{GREEDY} --out {cache}/out --overwrite",
            "--help": "--help",
        }
        rows = [[name, spread((seconds(text, cache) for _ in range(ROUNDS)), ".2f")] for name, text in commands.items()]
    show("Whole commands", ["ridezoo ...", "wall s"], rows)
