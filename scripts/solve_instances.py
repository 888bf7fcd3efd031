"""Write a new suite's instances and their optima into the package: python scripts/solve_instances.py SUITE

A released suite never changes, so an existing file is refused.
"""

import json
import sys
from pathlib import Path

import switch_env
from baselines.scoring import solve_task
from switch_env.storage import write_file

suite = switch_env.SUITES[sys.argv[1]]
path = Path(switch_env.__file__).with_name("tasks") / f"{suite.name}-instances.json"
if path.exists():
    sys.exit(f"{path} exists.")
blocks = []
for name, family in suite.tasks.items():
    lines = []
    for instance in (*suite.seeds, *suite.tuning_seeds):
        keys = family.draw(instance) | {"optimum": solve_task(family.for_seed(instance))}
        lines.append(f'  "{instance}": {json.dumps(keys)}')
    blocks.append(f' "{name}": {{\n' + ",\n".join(lines) + "\n }")
    print(name, flush=True)
write_file(path, "{\n" + ",\n".join(blocks) + "\n}\n")
