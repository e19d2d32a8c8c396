"""Running whole processes, as users do, and measuring them."""

import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

ANMF = Path(sys.executable).with_name("anmf")

# A child's peak memory starts at its parent's, so a small process stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
code = subprocess.call(sys.argv[2:])
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
open(sys.argv[1], "w").write(f"{time.perf_counter() - started} {peak}")
sys.exit(code)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def run(*command: object) -> Cost:
    """Run in an empty folder and without $ANMF_MODEL, so that no model is found by accident."""
    variables = {name: value for name, value in os.environ.items() if name != "ANMF_MODEL"}
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "cost")
        words = [sys.executable, "-c", _LAUNCHER, str(report), *map(str, command)]
        result = subprocess.run(words, cwd=folder, env=variables, capture_output=True, text=True)
        if result.returncode:
            raise SystemExit(f"{command} failed:\n{result.stderr}")
        seconds, peak = map(float, report.read_text().split())
    return Cost(seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
