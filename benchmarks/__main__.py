"""Measure the tables of the manual, and write them into docs/.

After an interruption or a failure, the same command goes on with the parts that are missing.
"""

import argparse
import json
import os
import shutil
import sys
import traceback
from pathlib import Path

from benchmarks import (
    cross_sections,
    experiments,
    fine_structure,
    ladder,
    large,
    long_pulses,
    nuclei,
    paper,
    real_pulses,
    references,
    speed,
    strong_fields,
    validate,
)
from benchmarks.common import WORK
from benchmarks.pages import Part

# The paper's errors are taken against the references, so those come first.
_GROUPS = {
    "validation": validate.PARTS,
    "geometry": cross_sections.PARTS,
    "ladder": ladder.PARTS,
    "large": large.PARTS,
    "strong_fields": strong_fields.PARTS,
    "real_pulses": real_pulses.PARTS | long_pulses.PARTS,
    "experiments": experiments.PARTS,
    "spin_orbit": fine_structure.PARTS,
    "nuclei": nuclei.PARTS,
    "references": references.PARTS,
    "paper": paper.PARTS,
    "speed": speed.PARTS,
}
PARTS = {f"{group}/{name}": each for group, own in _GROUPS.items() for name, each in own.items()}


def rewrite(parts: dict[str, Part], cores: int, journal: Path) -> list[str]:
    """The names of those that failed. The `journal` lists the finished ones until all are."""
    earlier = json.loads(journal.read_text()) if journal.exists() else {}
    finished, failed = earlier["finished"] if earlier.get("parts") == list(parts) else [], []
    journal.parent.mkdir(parents=True, exist_ok=True)
    for name, part in parts.items():
        if name in finished:
            print(f"{name}: finished before the interruption", flush=True)
        elif part.needs and not os.environ.get(part.needs):
            print(f"{name}: skipped, as {part.needs} does not give the program's path", flush=True)
        else:
            print(f"{name}:", flush=True)
            try:
                part.rewrite(cores)
            except Exception:  # The other parts take hours, and should not wait for this one.
                traceback.print_exc()
                failed.append(name)
                continue
            finished.append(name)
            journal.write_text(json.dumps({"parts": list(parts), "finished": finished}))
    if not failed:
        journal.unlink(missing_ok=True)
    return failed


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help="parts, or whole groups of them; default: all")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--list", action="store_true", help="only show the parts and their tables")
    parser.add_argument("--fresh", action="store_true", help="first empty benchmarks/work")
    arguments = parser.parse_args(words)
    if unknown := set(arguments.names) - {*PARTS, *_GROUPS}:
        parser.error(f"there is no part {min(unknown)!r}; --list shows them")
    names = set(arguments.names or _GROUPS)
    parts = {name: each for name, each in PARTS.items() if names & {name, name.split("/")[0]}}
    if arguments.list:
        for name, part in parts.items():
            print(f"{name:32}", "; ".join(f"{each.page}: {each.marker}" for each in part.tables))
        return
    if arguments.fresh:
        shutil.rmtree(WORK, ignore_errors=True)
    if failed := rewrite(parts, arguments.cores, WORK / "finished.json"):
        sys.exit(f"These parts failed, and their rows are as before: {', '.join(failed)}")


if __name__ == "__main__":
    main()
