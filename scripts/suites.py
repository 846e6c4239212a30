"""Runs Caloris on folders of models with known answers, alone and beside Cubicle."""

import json
import shlex
import statistics
import sys
from pathlib import Path
from typing import Any

from timing import Run, measure, shown

VERDICTS = (0, 1, 3)


def check(binary: str, folder: Path, arguments: str, expected: dict[str, Any]) -> tuple[Run, bool]:
    """The run, and whether it decided every property. A wrong answer ends the script.

    No solver confirms the proofs, since the peers have nothing checked either.
    """
    run = measure(f"{shlex.quote(binary)} check {arguments} --no-confirm --json", folder, VERDICTS)
    answers = {own["name"]: own["verdict"] for own in json.loads(run.output)["properties"]}
    for name, answer in expected.items():
        if answers[name] not in ("unknown", "proved" if answer == "holds" else "violated"):
            sys.exit(f"{arguments}: {name} is {answers[name]}, and should be {answer}")
    return run, "unknown" not in answers.values()


def cases(folder: Path) -> dict[str, Any]:
    return dict(json.loads((folder / "expected.json").read_text()))


def against_cubicle(binary: str, folder: Path, cubicle: Path | None) -> None:
    """Cubicle runs in its best known mode, on the originals in `examples/` beside its binary."""
    print("| model | Caloris | Cubicle | ratio |\n|---|---|---|---|")
    ratios = []
    for name, case in cases(folder).items():
        if case["suite"] != "cubicle":
            continue
        ours, is_decided = check(binary, folder, name, case["properties"])
        theirs = case["cubicle_seconds"]
        if cubicle and theirs:
            command = f"{shlex.quote(str(cubicle))} -quiet {case['cubicle_flags']} {case['source']}"
            theirs = measure(command, cubicle.parent, (0, 1)).seconds
        ratios += [theirs / ours.seconds] if theirs else []
        ratio = f"{ratios[-1]:.1f}×" + " (behind)" * (ratios[-1] < 1 or not is_decided) if theirs else ""
        row = [name[4:-4], f"{ours}" + ", unknown" * (not is_decided), shown(theirs) if theirs else "", ratio]
        print(f"| {' | '.join(row)} |", flush=True)
    print(f"| geometric mean of {len(ratios)} | | | {statistics.geometric_mean(ratios):.1f}× |\n")


def within_limits(binary: str, folder: Path) -> None:
    """The threshold automata have 2 s each, and the hard cases their own `seconds`."""
    print("| case | Caloris | at most |\n|---|---|---|")
    for arguments, case in cases(folder).items():
        if case.get("suite") != "cubicle":
            run, is_decided = check(binary, folder, arguments, case["properties"])
            limit = case.get("seconds", 2)
            print(f"| {arguments} | {run} | {limit} s{' (missed)' * (run.seconds > limit or not is_decided)} |", flush=True)
    print()


def confirmation(binary: str, folder: Path) -> None:
    """Times each model of the folder that is proved, without a solver's confirmation and with it."""
    rows: list[tuple[str, float, float, bool]] = []
    for model in sorted(folder.glob("*.mcy")):
        command = f"{shlex.join([binary, 'check', model.name])} --json --timeout 10s"
        alone = measure(f"{command} --no-confirm", folder, VERDICTS)
        if json.loads(alone.output)["verdict"] == "proved":
            whole = measure(command, folder)
            is_confirmed = all(own["checked_by"] for own in json.loads(whole.output)["properties"])
            rows.append((model.stem, alone.seconds, whole.seconds, is_confirmed))
    print("| model | `--no-confirm` | confirmed |\n|---|---|---|")
    medians = [shown(statistics.median(times)) for times in ([row[1] for row in rows], [row[2] for row in rows])]
    print(f"| median of {len(rows)} | {' | '.join(medians)} |")
    for name, without, confirmed, is_confirmed in sorted(rows, key=lambda row: -row[2]):
        print(f"| `{name}` | {shown(without)} | {shown(confirmed)}{' (not confirmed)' * (not is_confirmed)} |")
