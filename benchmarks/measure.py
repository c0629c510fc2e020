"""Timing whole processes, and printing what was found beside its target."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_gb: float
    output: Any

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.peak_gb:.2f} GB"


def process(*arguments: str, repeats: int = 1) -> Measured:
    """The quickest of some runs of Python with these arguments."""
    runs = []
    for _ in range(repeats):
        with Path("out.txt").open("w") as out, Path("err.txt").open("w") as err:
            began = time.perf_counter()
            child = subprocess.Popen([sys.executable, *arguments], stdout=out, stderr=err)
            _, child.returncode, usage = os.wait4(child.pid, 0)
        if child.returncode:
            raise SystemExit(f"{' '.join(arguments)} failed:\n{Path('err.txt').read_text()}")
        peak_gb = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        runs.append(Measured(time.perf_counter() - began, peak_gb, Path("out.txt").read_text()))
    return min(runs, key=lambda run: run.seconds)


def evengine(*overrides: str, repeats: int = 1) -> Measured:
    """The command line, with all three strategies, the replay, the tables and the report. Gives its summary."""
    runs = []
    for _ in range(repeats):
        run = process("-m", "evengine", *overrides, "hydra.run.dir=run")
        runs.append(Measured(run.seconds, run.peak_gb, json.loads(Path("run/summary.json").read_text())))
    return min(runs, key=lambda run: run.seconds)


def agree(found: dict[str, float], wanted: dict[str, float], tolerance: float) -> None:
    for strategy in ("smart", "v2g"):
        if abs(found[strategy] - wanted[strategy]) > tolerance * max(map(abs, wanted.values())):
            raise SystemExit(f"the optima of {strategy} differ: {found[strategy]} and {wanted[strategy]}")


def show(case: str, found: object, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else ": met" if met else ": MISSED"
    print(f"| {case} | {found} | {target}{verdict} |", flush=True)
