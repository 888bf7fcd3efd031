"""Ship suite results as reference entrants: python scripts/add_reference.py FOLDER...

Each is checked with `verify` first. The copy has a line for each trial, and leaves out what depends on the machine.
"""

import json
import re
import sys
from pathlib import Path

import switch_bench
from switch_bench.storage import slug
from switch_bench.suites.results import REFERENCES, read_entry
from switch_bench.suites.tables import steps_taken
from switch_env import SUITES
from switch_env.storage import write_file

for folder in map(Path, sys.argv[1:]):
    entry = dict(read_entry(folder))
    problems = switch_bench.verify(folder)["problems"]
    if problems:
        sys.exit(f"{folder}: {problems[0]}")
    name = slug(entry["name"])
    if steps_taken(entry):
        name += f"-{entry['steps']}"
    if SUITES[entry["suite"]].is_for_tuning(entry["results"][0]["seed"]):
        name += "-tune"
    entry["command"] = re.sub(r" --(out|workers) ('[^']*'|\S+)", "", entry["command"])
    rows = [{key: row[key] for key in row if key not in ("note", "seconds", "curve")} for row in entry.pop("results")]
    lines = ",\n".join(f"  {json.dumps(row, separators=(',', ':'))}" for row in rows)
    path = REFERENCES / entry["suite"] / f"{name}.json"
    path.parent.mkdir(exist_ok=True)
    write_file(path, json.dumps(entry, indent=1).removesuffix("\n}") + f',\n "results": [\n{lines}\n ]\n}}\n')
    print(path)
