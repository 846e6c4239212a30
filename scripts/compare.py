#!/usr/bin/env python3
"""Runs Caloris and its peers side by side as whole commands, and prints Markdown tables.

Needs GNU time, and for some tables rumur, spin and cc. Exits with 1 if an answer or a state count is wrong.
"""

import argparse
import json
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import exports
import families
import peers
import suites
import tlc
from timing import Run, measure

ROOT = Path(__file__).resolve().parent.parent
PAPER = ["consortium", "consortium_three", "consortium_bcast", "consortium_check", "consortium_32bit"]
PAPER += ["distreg", "distreg_two", "distreg_32bit"]
AGREEMENT = ["barrier", "consortium_blocked", "counter_store", "failover_store", "fenced_lock", "lease_server"]
AGREEMENT += ["lock_service", "membership", "primary_backup", "register_pending", "sensor_network", "snooping_cache"]
AGREEMENT += ["two_phase_commit", "watchdog"]
DOMAINS = {"consortium": 3, "register_pending": 2}


def geometric_mean(runs: list[Run]) -> Run:
    return Run(statistics.geometric_mean(run.seconds for run in runs), max(run.megabytes for run in runs), "")


def agree(what: str, ours: int, pattern: str, theirs: Run) -> None:
    found = re.search(pattern, theirs.output)
    if not found or int(found[1]) != ours:
        sys.exit(f"{what}: Caloris expects {ours} states, but the peer says:\n{theirs.output}")


@dataclass
class Bench:
    binary: str
    folder: Path

    def caloris(self, command: str, model: Path, flags: str = "") -> Run:
        return measure(f"{shlex.join([self.binary, command, str(model)])} {flags}", self.folder)

    def reach(self, model: str, n: int, encoding: str) -> Run:
        flags = f"-n {n} --domain {DOMAINS[model]} --encoding {encoding} --keep-dead --json"
        return self.caloris("reach", ROOT / f"models/{model}.mcy", flags)

    def states(self, model: str, n: int, encoding: str) -> int:
        return int(json.loads(self.reach(model, n, encoding).output)["states"])

    def rumur(self, model: str, n: int, tuned: bool = False) -> tuple[Run, Run]:
        """The run alone, and with translation and compilation."""
        (self.folder / "m.m").write_text(peers.MODELS["murphi", model + "_tuned" * tuned](n))
        build = [
            f"{exports.RUMUR} --counterexample-trace off m.m -o m.c",
            exports.COMPILE,
        ]
        *built, run = [measure(command, self.folder) for command in [*build, "./m"]]
        # Symmetry reduction counts what counters count. The tuned election adds a state of its own.
        agree(f"{model}, n = {n}", self.states(model, n, "counter") + tuned, r"(\d+) states, ", run)
        return run, Run(sum(part.seconds for part in [*built, run]), max(part.megabytes for part in [*built, run]), "")

    def spin(self, model: str, n: int) -> Run:
        (self.folder / "m.pml").write_text(peers.MODELS["promela", model](n))
        for command in ["spin -a m.pml", f"cc -O2 -w -DSAFETY -DNOREDUCE -DVECTORSZ={4 * n + 64} pan.c -o pan"]:
            subprocess.run(command.split(), cwd=self.folder, capture_output=True, check=True)
        run = measure("./pan -n -w24 -m2000000", self.folder)
        agree(f"{model}, n = {n}", self.states(model, n, "process"), r"(\d+) states, stored", run)
        return run

    def family(self, text: str) -> Run:
        (self.folder / "family.mcy").write_text(text)
        return measure(shlex.join([self.binary, "check", "family.mcy", "--no-confirm"]), self.folder, (0, 1))


def against_peers(bench: Bench) -> None:
    def row(work: str, ours: Run, peer: str, theirs: Run, target: int | None) -> None:
        ratio = theirs.seconds / ours.seconds
        goal = "" if target is None else f"{target}×" + " (missed)" * (ratio < target)
        print(f"| {work} | {ours} | {peer} | {theirs} | {ratio:.0f}× | {goal} |", flush=True)

    print("| work | Caloris | against | peer | ratio | target |\n|---|---|---|---|---|---|")
    checks = {name: bench.caloris("check", ROOT / f"models/{name}.mcy", "--no-confirm") for name in PAPER + AGREEMENT}
    whole = "Rumur, consortium at n = 3, translate + compile + run"
    _, small = bench.rumur("consortium", 3)
    row("`check`, the paper's 8 models", geometric_mean([checks.pop(name) for name in PAPER]), whole, small, 150)
    row(f"`check`, {len(checks)} other small sound models", geometric_mean(list(checks.values())), "the same", small, 150)
    hundred, _ = bench.rumur("consortium", 100)
    row("consortium, n = 100, counters", bench.reach("consortium", 100, "counter"), "Rumur's run", hundred, 100)
    blocks = bench.reach("consortium", 100, "process")
    row("consortium, n = 100, process blocks", blocks, "Rumur's run", hundred, 20)
    row("the same", blocks, "tuned Rumur's run", bench.rumur("consortium", 100, tuned=True)[0], None)
    row("the same", blocks, "Spin's run", bench.spin("consortium", 100), None)
    tuned, _ = bench.rumur("consortium", 1000, tuned=True)
    row("consortium, n = 1000, `auto`", bench.reach("consortium", 1000, "auto"), "tuned Rumur's run", tuned, 200)
    register = "register_pending"
    row(
        f"{register}, n = 32, process blocks",
        bench.reach(register, 32, "process"),
        "Rumur's run",
        bench.rumur(register, 32)[0],
        1000,
    )
    row(
        f"{register}, n = 9, process blocks",
        bench.reach(register, 9, "process"),
        "Spin's run",
        bench.spin(register, 9),
        None,
    )


def growth(bench: Bench) -> None:
    def row(work: str, small: Run, large: Run, target: int | None) -> None:
        ratio = large.seconds / small.seconds
        goal = "" if target is None else f"{target}×" + " (missed)" * (ratio > target)
        print(f"| {work} | {small} | {large} | {ratio:.1f}× | {goal} |", flush=True)

    print("\n| growth | from | to | ratio | at most |\n|---|---|---|---|---|")
    for model in DOMAINS:
        row(
            f"{model}, process blocks, n = 100 → 1000",
            bench.reach(model, 100, "process"),
            bench.reach(model, 1000, "process"),
            15,
        )
        row(
            f"{model}, counters, n = 10³ → 10⁹",
            bench.reach(model, 10**3, "counter"),
            bench.reach(model, 10**9, "counter"),
            5,
        )
    row(
        "`stages`, 50 events, 20 → 200 locations",
        bench.family(families.stages(20, 50)),
        bench.family(families.stages(200, 50)),
        30,
    )
    row("the same, 100 → 1000", bench.family(families.stages(100, 50)), bench.family(families.stages(1000, 50)), 20)
    row("`line`, 100 → 1000 locations", bench.family(families.line(100)), bench.family(families.line(1000)), 20)
    row("`switches`, 6 → 12 variables", bench.family(families.switches(6)), bench.family(families.switches(12)), None)
    row(
        "`ledger`, 8 and 16 → 16 and 32 bits",
        bench.family(families.ledger(16)),
        bench.family(families.ledger(32)),
        None,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("caloris", nargs="?", type=Path, help="its binary; without one, a release is built")
    parser.add_argument("--benchmarks", type=Path, help="a folder of Cubicle's examples and threshold automata")
    parser.add_argument("--cubicle", type=Path, help="Cubicle's binary; without one, the folder's own times are used")
    parser.add_argument("--hard", type=Path, help="a folder of cases that each have a time limit")
    parser.add_argument("--exports", nargs="+", metavar="MODEL[:N]", help="race Rumur on their exports")
    parser.add_argument("--confirmation", action="store_true", help="time the proofs of models/ with a solver and without")
    parser.add_argument("--tlc", nargs=3, metavar=("CLASSPATH", "EXAMPLES", "CASES"), help="race TLC; see the manual")
    parser.add_argument("--patience", type=float, default=3600, help="the seconds after which TLC is stopped")
    asked = parser.parse_args()
    if not asked.caloris:
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    binary = str((asked.caloris or ROOT / "target/release/caloris").resolve())
    with tempfile.TemporaryDirectory() as folder:
        if asked.benchmarks:
            suites.against_cubicle(binary, asked.benchmarks, asked.cubicle and asked.cubicle.resolve())
        for cases in filter(None, [asked.benchmarks, asked.hard]):
            suites.within_limits(binary, cases)
        if asked.exports:
            exports.against_rumur(binary, asked.exports, Path(folder))
        if asked.confirmation:
            suites.confirmation(binary, ROOT / "models")
        if asked.tlc:
            peer = tlc.Tlc(asked.tlc[0], Path(asked.tlc[1]).resolve(), asked.patience)
            tlc.against_tlc(binary, Path(asked.tlc[2]).resolve(), peer, Path(folder))
        if not (asked.benchmarks or asked.hard or asked.exports or asked.confirmation or asked.tlc):
            bench = Bench(binary, Path(folder))
            against_peers(bench)
            growth(bench)


if __name__ == "__main__":
    main()
