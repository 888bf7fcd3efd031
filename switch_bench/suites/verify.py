"""`verify`: check a suite's result from its trials' tables, with none of the entrant's code.

A table is `probs[mode, q11, q12, …, action]` in `policy.npz`, which holds no pickle. Without buffers it covers a box
of states, and the gap that it proves holds whatever the policy does outside that box.
"""

import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from baselines.evaluation import Evaluation
from baselines.scoring import TablePolicy, score_table, task_optimum
from switch_bench.output import EXACT, Row, progress_bars
from switch_bench.runs.policies import TABLE
from switch_bench.statistics import CEILING, SCORES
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

    `verified` says that every trial and the score are confirmed, and `problems` lists what is wrong. Whatever is
    claimed, the tables prove a score from `proved_low` to `proved_high`.

    Each row of `results` has what its table proves, from `gap_low` to `gap_high`, and its `status`: "confirmed",
    "wrong", or "not verifiable" where it claims no exact gap and no table settles it.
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
    claims = {key: entry[key] for key in ("suite", "name", "score", "low", "high")}
    statistic = SCORES[suite.score].statistic
    proved = {f"proved_{end}": float(statistic([row[f"gap_{end}"] for row in rows])) for end in ("low", "high")}
    return claims | proved | {"verified": verified, "problems": problems, "results": rows, "note": LIMITS}


def _checked(suite: Suite, row: Row, folder: Path) -> dict[str, Any]:
    claimed = row["gap_percent"]
    task = suite.task(row["task"], row["seed"])
    path = trial_folder(folder, row["task"], row["seed"]) / TABLE
    checked = {"task": row["task"], "seed": row["seed"], "claimed_gap_percent": claimed}
    checked |= {"gap_percent": None, "gap_low": 0.0, "gap_high": CEILING}
    has_failed = row["mark"] == "failed"  # that counts as the ceiling, whatever policy it left
    if claimed == CEILING and (has_failed or not path.exists()):
        return checked | {"gap_low": CEILING, "status": CONFIRMED, "reason": "It claims the worst gap there is."}
    if not path.exists() and not row.get("verifiable"):
        return checked | {"status": NOT_VERIFIABLE, "reason": "It has no table that could prove its gap."}
    try:
        found = score_table(TablePolicy.load(path, task.scenario), task, CEILING)
    except SwitchError as error:
        return checked | {"status": WRONG, "reason": str(error)}
    low, high = _gap_bounds(found, task_optimum(task))
    return checked | {
        "gap_percent": found.gap_percent,
        "gap_low": low,
        "gap_high": high,
        "status": _status(row, low, high),
        "reason": f"Its table has a gap from {low:.5g}% to {high:.5g}%, and it claims {claimed:.5g}%.",
    }


def _gap_bounds(cost: Evaluation, optimum: Evaluation) -> tuple[float, float]:
    """What the intervals of a cost and of the optimum prove of the gap, as it counts in a score."""
    assert cost.low is not None and cost.high is not None and optimum.low and optimum.high
    ratios = np.array([cost.low / optimum.high, cost.high / optimum.low])
    low, high = np.clip(100 * (ratios - 1), 0, CEILING).tolist()
    return low, high


def _status(row: Row, low: float, high: float) -> str:
    """The verdict on a trial whose table has a gap from `low` to `high`."""
    claimed = row["gap_percent"]
    allowed = _SLACK * (1 + abs(claimed))
    if not low - allowed <= claimed <= high + allowed:
        return WRONG
    # A claim must lie near both ends, or a table that is too small to prove anything would pass.
    if claimed == CEILING or max(claimed - low, high - claimed) <= allowed:
        return CONFIRMED
    if row.get("verifiable") or row.get("method") == EXACT:
        return WRONG
    return NOT_VERIFIABLE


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
