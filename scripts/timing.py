"""Times whole commands, for the scripts that compare Caloris with its peers."""

import shlex
import statistics
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Run:
    seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{shown(self.seconds)}, {self.megabytes:.0f} MB"


def shown(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{seconds * 1e3:.1f} ms"


def measure(command: str, folder: Path, exits: tuple[int, ...] = (0,)) -> Run:
    """The median of as many runs as fit in a second. GNU time takes the memory in a run of its own."""

    def timed(words: list[str]) -> tuple[float, subprocess.CompletedProcess[str]]:
        start = time.perf_counter()
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode not in exits:
            raise subprocess.CalledProcessError(done.returncode, words, done.stdout, done.stderr)
        return time.perf_counter() - start, done

    words = shlex.split(command)
    first, done = timed(["time", "-f", "%M", *words])
    times = [timed(words)[0] for _ in range(min(41, max(3, int(1 / first))))] if first < 1 else [first]
    return Run(statistics.median(times), int(done.stderr.split()[-1]) / 1024, done.stdout)
