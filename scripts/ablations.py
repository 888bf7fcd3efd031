"""What each idea in `ppo-free` and `dqn-free` is worth, as a Markdown table. Run: python scripts/ablations.py

Each cell changes one setting, on a tuning instance of each family that the recipes were not tuned on.
"""

import math

from scipy import stats

import switch_bench
from switch_bench.statistics import SHIFT
from switch_bench.suites.results import SuiteResults

INSTANCE = 102
IDEAS = {
    "More gradient steps": {"ppo-free": {"epochs": 2}, "dqn-free": {"gradient_steps": 2}},
    "n-step returns": {"dqn-free": {"return_slots": 3}},
    "Centred rewards": {"ppo-free": {"centred": False}, "dqn-free": {"centred": False}},
    "Layer normalisation": {"ppo-free": {"layer_norm": False}, "dqn-free": {"layer_norm": False}},
    "Dueling heads": {"dqn-free": {"dueling": False}},
    "An ensemble": {"dqn-free": {"ensemble": 2}},
    "A score for each queue": {"ppo-free": {"by_queue": False}},
    "Weights that the queues share": {"ppo-free": {"shared": False}, "dqn-free": {"shared": True}},
    "More entropy early on": {"ppo-free": {"early_entropy": 0.0}},
}


def run(entrant: str, settings: dict[str, object]) -> SuiteResults:
    """One trial on each family. A second call reads the first one's folder."""
    return switch_bench.suite(entrant, suite="v1", seeds=[INSTANCE], settings=settings)


def cell(base: SuiteResults, settings: dict[str, object]) -> str:
    """The setting, its score, and the ratio to `base` with Student's 95% interval over the families."""
    changed = run(base.entrant, settings)
    pairs = zip(changed.results, base.results, strict=True)
    logs = [math.log((new["gap_percent"] + SHIFT) / (old["gap_percent"] + SHIFT)) for new, old in pairs]
    low, high = map(math.exp, stats.ttest_1samp(logs, 0.0).confidence_interval())
    ((key, value),) = settings.items()
    return f"`{key}={str(value).lower()}` {changed.score:.2f} (×{low:.2f} to {high:.2f})"


if __name__ == "__main__":
    bases = {entrant: run(entrant, {}) for entrant in ("ppo-free", "dqn-free")}
    rows = [["Idea", *(f"`{entrant}`" for entrant in bases)], ["---"] * 3]
    rows.append(["As entered", *(f"{base.score:.2f}" for base in bases.values())])
    for idea, changes in IDEAS.items():
        rows.append([idea, *(cell(base, changes[name]) if name in changes else "–" for name, base in bases.items())])
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))
