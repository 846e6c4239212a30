"""Races TLC on models whose state spaces are the same in both tools."""

import json
import re
import shlex
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from timing import Run, measure, shown

CORES = 2


@dataclass
class Tlc:
    class_path: str
    examples: Path
    """The `specifications` folder of the TLA+ Examples."""
    patience: float

    def run(self, case: dict[str, Any], folder: Path) -> tuple[float, bool]:
        """The seconds, and whether it ended within them."""
        source, place = self.examples / case["source"], folder / "tlc"
        shutil.rmtree(place, ignore_errors=True)
        shutil.copytree(source.parent, place)
        module = "Instance" if "module" in case else source.stem
        if "module" in case:
            (place / "Instance.tla").write_text(case["module"])
        (place / "race.cfg").write_text(case["config"])
        java = ["java", "-XX:+UseParallelGC", "-cp", self.class_path, "tlc2.TLC"]
        command = [*java, "-workers", str(CORES), "-config", "race.cfg", module]
        start = time.perf_counter()
        try:
            done = subprocess.run(command, cwd=place, capture_output=True, text=True, timeout=self.patience, check=False)
        except subprocess.TimeoutExpired:
            return self.patience, False
        seconds, counts = time.perf_counter() - start, re.findall(r"(\d+) distinct states found", done.stdout)
        if not counts or int(counts[-1]) != case["states"]:
            sys.exit(f"{case['file']}: TLC should find {case['states']} states, but it says:\n{done.stdout}")
        return seconds, True


def ours(binary: str, command: str, model: Path, flags: list[str], folder: Path) -> Run:
    runs = [measure(shlex.join([binary, command, str(model), *flags, "--json"]), folder, (0, 1)) for _ in range(3)]
    return sorted(runs, key=lambda run: run.seconds)[1]


def checked(binary: str, cases: Path, case: dict[str, Any], folder: Path) -> Run:
    run = ours(binary, "check", cases / case["file"], [*case["flags"], "--no-confirm", "--jobs", str(CORES)], folder)
    verdicts = {own["name"]: own["verdict"] for own in json.loads(run.output)["properties"]}
    if any(verdicts[name] != ("proved" if said == "holds" else said) for name, said in case["properties"].items()):
        sys.exit(f"{case['file']}: expected {case['properties']}, and got {verdicts}")
    return run


def against_tlc(binary: str, cases: Path, tlc: Tlc, folder: Path) -> None:
    """Takes the lines of tla.jsonl that are marked `race`, and the largest line with liveness that holds."""
    lines = [json.loads(line) for line in (cases / "tla.jsonl").read_text().splitlines()]
    print("| model | states | TLC | `check` | ratio | `reach` | ratio | bytes a state | one core ÷ two |")
    print("|---" * 9 + "|")
    ratios: list[tuple[float, float]] = []
    for case in filter(lambda own: own["race"], lines):
        (theirs, has_ended), check = tlc.run(case, folder), checked(binary, cases, case, folder)
        flags = [*case["flags"], "--keep-dead", "--jobs"]
        alone, reach = (ours(binary, "reach", cases / case["file"], [*flags, str(own)], folder) for own in (1, CORES))
        if int(json.loads(reach.output)["states"]) != case["states"]:
            sys.exit(f"{case['file']}: expected {case['states']} states, and got {reach.output}")
        ratios.append((theirs / check.seconds, theirs / reach.seconds))
        over = "" if has_ended else "over "
        cells = [case["file"], f"{case['states']:,}", over + shown(theirs), shown(check.seconds)]
        cells += [f"{over}{ratios[-1][0]:.0f}×", shown(reach.seconds), f"{over}{ratios[-1][1]:.0f}×"]
        cells += [f"{reach.megabytes * 2**20 / case['states']:.0f}", f"{alone.seconds / reach.seconds:.2f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
    means = [statistics.geometric_mean(column) for column in zip(*ratios, strict=True)]
    print(f"| geometric mean | | | | {means[0]:.0f}× | | {means[1]:.0f}× | | |")
    live = [own for own in lines if "PROPERTIES" in own["config"] and "violated" not in own["properties"].values()]
    for case in sorted(live, key=lambda own: own["states"])[-1:]:
        theirs, check = tlc.run(case, folder)[0], checked(binary, cases, case, folder)
        print(f"\nLiveness of {case['file']}: TLC {shown(theirs)}, Caloris {check}, {theirs / check.seconds:.0f}×")
