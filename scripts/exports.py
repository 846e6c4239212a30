"""Races `check -n` against Rumur on Caloris's own export of a model, at the largest n that Rumur finishes."""

import math
import resource
import shlex
import subprocess
from pathlib import Path

from suites import check
from timing import shown

RUMUR = "rumur -q --threads 1 --symmetry-reduction heuristic --deadlock-detection off --scalarset-schedules off"
COMPILE = "cc -std=c11 -O3 -march=native -mcx16 m.c -o m -lpthread"
SECONDS = 10
LARGEST = 256

# A number of processes, and Rumur's time for it.
Point = tuple[int, float]


def scope(model: Path, n: int) -> str:
    """Rumur bounds values and copies, so where a network has no end Caloris gets the same bounds."""
    return f"-n {n}" + " --domain 2 --copies 1" * ("msg " in model.read_text())


def rumur_seconds(binary: str, model: Path, n: int, folder: Path) -> float | None:
    """The processor time of Rumur's run, without its build. `None` if there is no export, or no end in time."""
    steps = [
        f"{shlex.join([binary, 'export', str(model)])} --to murphi {scope(model, n)} > m.m",
        f"{RUMUR} --counterexample-trace off m.m -o m.c",
        f"ulimit -t 120 && {COMPILE}",
    ]
    if subprocess.run(" && ".join(steps), shell=True, cwd=folder, capture_output=True, check=False).returncode:
        return None
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = subprocess.run(f"ulimit -t {SECONDS} && exec ./m", shell=True, cwd=folder, capture_output=True, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime if run.returncode >= 0 else None


def next_size(points: list[Point], too_large: int) -> int | None:
    """The n at which the last two times, taken as a power of n, reach the limit. `None` once that is near."""
    n, seconds = points[-1]
    aim = min(2 * n, n + max(2, n // 2)) if seconds > 0.01 or n < 8 else 2 * n
    if len(points) > 1 and seconds > max(0.1, points[-2][1]):
        power = math.log(seconds / max(points[-2][1], 1e-3)) / math.log(n / points[-2][0])
        aim = min(aim, int(n * (SECONDS / seconds) ** (1 / max(power, 0.1))))
    aim = min(aim, (n + too_large) // 2 if too_large <= LARGEST else LARGEST)
    return aim if aim > n + n // 10 else None


def largest(binary: str, model: Path, folder: Path) -> Point | None:
    points: list[Point] = []
    too_large, n = LARGEST + 1, 2
    while n:
        seconds = rumur_seconds(binary, model, n, folder)
        if seconds is None:
            too_large = n
        else:
            points.append((n, seconds))
        n = (next_size(points, too_large) or 0) if points else n - 1
    return points[-1] if points else None


def against_rumur(binary: str, models: list[str], folder: Path) -> None:
    """A model that is given as `PATH:N` is run at that n, with no search for the largest."""
    print("| model | n | Caloris | Rumur's run | ratio |\n|---|---|---|---|---|")
    for path, _, given in (model.partition(":") for model in models):
        model = Path(path).resolve()
        n, seconds = (
            (int(given), rumur_seconds(binary, model, int(given), folder))
            if given
            else largest(binary, model, folder) or (1, None)
        )
        if seconds is None:
            print(f"| {model.stem} | {n} | | no answer | |", flush=True)
            continue
        arguments = f"{shlex.quote(str(model))} {scope(model, n)} --timeout {2 * SECONDS}s"
        ours, is_decided = check(binary, folder, arguments, {})
        behind = " (behind)" * (ours.seconds > seconds or not is_decided)
        print(f"| {model.stem} | {n} | {ours} | {shown(seconds)} | {seconds / ours.seconds:.1f}×{behind} |", flush=True)
