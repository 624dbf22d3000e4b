"""Run a command, then print its wall seconds and peak MB.

A process starts with its parent's peak memory, so the parent must be as small as this one.
"""

import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    began = time.perf_counter()
    code = subprocess.call(sys.argv[1:])
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(time.perf_counter() - began, peak / (1e6 if sys.platform == "darwin" else 1e3))
    sys.exit(code)
