"""A sweep's trials, summarised over seeds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from switch_bench.statistics import interquartile_mean, with_interval

ALL = "all scenarios"


def summarise(scenarios: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """A row for each algorithm and scenario, and one over all scenarios where every trial has a gap."""
    summary = []
    trials = [row for scores in scenarios for row in scores["results"] if "algorithm" in row]
    for algorithm in dict.fromkeys(row["algorithm"] for row in trials):
        gaps = []  # of each scenario that has them
        has_only_gaps = True
        for scores in scenarios:
            rows = [row for row in scores["results"] if row.get("algorithm") == algorithm]
            if not rows:
                continue
            metric = "cost" if all(row["gap_percent"] is None for row in rows) else "gap_percent"
            values = [row[metric] for row in rows]
            figures = _row(algorithm, scores["scenario"]["name"], metric, [values])
            ceilings = [row.get("gap_at_most_percent") for row in rows]
            if None not in ceilings:
                figures["gap_at_most_percent"] = max(ceilings)
            summary.append(figures | {"seeds": [row["seed"] for row in rows], "values": values})
            if metric == "gap_percent":
                gaps.append(values)
            else:
                has_only_gaps = False
        if has_only_gaps and len(gaps) > 1:
            summary.append(_row(algorithm, ALL, "gap_percent", gaps))
    return summary


def _row(algorithm: str, scenario: str, metric: str, strata: Sequence[Sequence[Any]]) -> dict[str, Any]:
    scores = [score for stratum in strata for score in stratum]
    row: dict[str, Any] = {"algorithm": algorithm, "scenario": scenario, "metric": metric}
    if None in scores:  # an unstable seed has no score, and to drop it would flatter the rest
        return row | dict.fromkeys(("median", "worst", "iqm", "iqm_low", "iqm_high"))
    iqm, low, high = with_interval(interquartile_mean, strata)
    return row | {
        "median": float(np.median(scores)),
        "worst": max(scores),
        "iqm": iqm,
        "iqm_low": low,
        "iqm_high": high,
    }
