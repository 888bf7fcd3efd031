"""`verify`: check a suite's result from its trials' tables, with none of the entrant's code."""

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

from baselines.scoring import TablePolicy, score_table
from switch_bench.output import Row, progress_bars
from switch_bench.runs.policies import TABLE
from switch_bench.statistics import CEILING
from switch_bench.suites.results import read_entry
from switch_bench.suites.score import summary
from switch_bench.suites.tables import Entry
from switch_bench.suites.trial import trial_folder
from switch_env import SUITES, Suite, SwitchError

CONFIRMED = "confirmed"
WRONG = "wrong"
NOT_VERIFIABLE = "not verifiable"
LIMITS = (
    "This proves each gap from the policy's table. It does not prove how the policy was trained: the steps taken and "
    "the category rest on the author's word."
)
_SLACK = 0.005  # of a gap, and in percent: a few times the width that three digits leave


def verify(folder: str | Path) -> dict[str, Any]:
    """Compute each trial's gap again from its table, and the score from the gaps.

    `verified` says that every trial and the score are confirmed. Each row of `results` has its `status`: "confirmed",
    "wrong", or "not verifiable" for a policy with no exact gap. `problems` lists what is wrong.
    """
    folder = Path(folder)
    entry = read_entry(folder)
    suite = SUITES[entry["suite"]]
    if folder.is_file():
        folder = folder.parent
    if not suite.keeps_tables:
        raise SwitchError(f"Trials of suite {suite.name} keep no table of their policy; run a newer one with --suite.")
    with progress_bars() as bars:
        rows = [_checked(suite, row, folder) for row in bars.track(entry["results"], description="verifying")]
    problems = [f"{row['task']}, seed {row['seed']}: {row['reason']}" for row in rows if row["status"] == WRONG]
    problems += _summary_problems(suite, entry)
    verified = not problems and all(row["status"] == CONFIRMED for row in rows)
    named = {key: entry[key] for key in ("suite", "name", "score")}
    return named | {"verified": verified, "problems": problems, "results": rows, "note": LIMITS}


def _checked(suite: Suite, row: Row, folder: Path) -> dict[str, Any]:
    claimed = row["gap_percent"]
    task = suite.task(row["task"], row["seed"])
    checked = {"task": row["task"], "seed": row["seed"], "claimed_gap_percent": claimed, "gap_percent": None}
    if claimed == CEILING:
        return checked | {"status": CONFIRMED, "reason": "It claims the worst gap there is."}
    if not row.get("verifiable"):
        return checked | {"status": NOT_VERIFIABLE, "reason": "It has no exact gap that a table could prove."}
    try:
        table = TablePolicy.load(trial_folder(folder, row["task"], row["seed"]) / TABLE, task.scenario)
        found = score_table(table, task, CEILING)
    except SwitchError as error:
        return checked | {"status": WRONG, "reason": str(error)}
    assert found.gap_low is not None and found.gap_high is not None
    proved = f"Its table has a gap from {found.gap_low:.5g}% to {found.gap_high:.5g}%, and it claims {claimed:.5g}%."
    # A claim must lie near both ends, or a table that is too small to prove anything would pass.
    distance = max(abs(claimed - found.gap_low), abs(claimed - found.gap_high))
    allowed = _SLACK * (1 + claimed)
    return checked | {
        "gap_percent": found.gap_percent,
        "status": CONFIRMED if distance <= allowed else WRONG,
        "reason": proved,
    }


def _summary_problems(suite: Suite, entry: Entry) -> Sequence[str]:
    rows = [{**row, "over_budget": (row["steps"] or 0) > suite.step_limit(entry["steps"])} for row in entry["results"]]
    trials = [(row["task"], row["seed"]) for row in rows]
    tasks = {task for task, _ in trials}
    seeds = {seed for _, seed in trials}
    if sorted(trials) != sorted(product(tasks, seeds)):
        return ["Its trials are not each of its tasks on each of its seeds, once."]

    def agrees(stored: Any, computed: Any) -> bool:
        if isinstance(stored, float) and isinstance(computed, float):
            return math.isclose(stored, computed, rel_tol=1e-9, abs_tol=1e-12)
        return bool(stored == computed)

    computed = summary(suite, rows, entry["steps"])
    return [
        f"Its {key} is {entry.get(key)}, and its trials give {value}."
        for key, value in computed.items()
        if not agrees(entry.get(key), value)
    ]
