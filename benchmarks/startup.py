"""The wall time of whole commands: with an empty cache, and warm."""

import sys
import tempfile

from benchmarks.timing import isolated, show

EVALUATE = "evaluate --scenario d2r2 --policy greedy --seeds 1"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def seconds(arguments: str, repeats: int = 3) -> str:
            command = [sys.executable, "-m", "ridezoo", *arguments.split()]
            return f"{min(isolated(command, {'RIDEZOO_CACHE': folder})[1] for _ in range(repeats)):.2f}"

        rows = [
            [f"{EVALUATE}, with an empty cache", seconds(EVALUATE, 1)],
            [EVALUATE, seconds(EVALUATE)],
            ["the same with --out, which writes the report", seconds(f"{EVALUATE} --out {folder}/out --overwrite")],
            ["--help", seconds("--help")],
        ]
    show("Whole commands", ["ridezoo ...", "wall s"], rows)
