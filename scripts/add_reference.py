"""Ship suite results as reference entrants: python scripts/add_reference.py [--allow-unproved] FOLDER...

`verify` must confirm every trial of every folder, or nothing is written. A simulated or loosely bracketed gap cannot
be confirmed: --allow-unproved takes those on their author's word, and lists them.
"""

import argparse
import json
import re
import sys
from pathlib import Path

import switch_bench
from switch_bench.storage import slug
from switch_bench.suites.results import REFERENCES, read_entry
from switch_bench.suites.tables import steps_taken
from switch_bench.suites.verify import CONFIRMED
from switch_env import SUITES, SwitchError
from switch_env.storage import write_file


def check(folder: Path, allow_unproved: bool) -> None:
    """Refuse a result that claims more than its tables prove."""
    found = switch_bench.verify(folder)
    if found["problems"]:
        raise SwitchError(f"{folder}: {found['problems'][0]}")
    if found["verified"]:
        return
    trials = "; ".join(f"{row['task']}, seed {row['seed']}" for row in found["results"] if row["status"] != CONFIRMED)
    message = f"{folder}: its tables prove only a score of at most {found['proved_high']:.4g}%. Not proved: {trials}."
    if not allow_unproved:
        raise SwitchError(f"{message} To take those on the author's word, add --allow-unproved.")
    print(message, file=sys.stderr)


def add(folder: Path) -> Path:
    """Write the copy, which has a line for each trial and leaves out what depends on the machine."""
    entry = dict(read_entry(folder))
    name = slug(entry["name"])
    if steps_taken(entry):
        name += f"-{entry['steps']}"
    if SUITES[entry["suite"]].is_for_tuning(entry["results"][0]["seed"]):
        name += "-tune"
    entry["command"] = re.sub(r" --(out|workers) ('[^']*'|\S+)", "", entry["command"])
    rows = [{key: row[key] for key in row if key not in ("note", "seconds")} for row in entry.pop("results")]
    lines = ",\n".join(f"  {json.dumps(row, separators=(',', ':'))}" for row in rows)
    path = REFERENCES / entry["suite"] / f"{name}.json"
    path.parent.mkdir(exist_ok=True)
    write_file(path, json.dumps(entry, indent=1).removesuffix("\n}") + f',\n "results": [\n{lines}\n ]\n}}\n')
    return path


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--allow-unproved", action="store_true")
    arguments = parser.parse_args()
    try:
        for folder in arguments.folders:
            check(folder, arguments.allow_unproved)
    except SwitchError as error:
        sys.exit(str(error))
    for folder in arguments.folders:
        print(add(folder))
