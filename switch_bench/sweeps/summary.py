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
        strata = []
        for scores in scenarios:
            rows = [row for row in scores["results"] if row.get("algorithm") == algorithm]
            if rows:
                metric = "cost" if all(row["gap_percent"] is None for row in rows) else "gap_percent"
                strata.append((metric, [row[metric] for row in rows]))
                row = _row(algorithm, scores["scenario"]["name"], metric, [strata[-1][1]])
                summary.append(row | {"seeds": [row["seed"] for row in rows], "values": strata[-1][1]})
        if len(strata) > 1 and all(metric == "gap_percent" for metric, _ in strata):
            summary.append(_row(algorithm, ALL, "gap_percent", [values for _, values in strata]))
    return summary


def _row(algorithm: str, scenario: str, metric: str, strata: Sequence[Sequence[Any]]) -> dict[str, Any]:
    scores = [score for stratum in strata for score in stratum]
    figures: Sequence[float | None] = [None] * 5  # an unstable seed has no score, and to drop it would flatter the rest
    if None not in scores:
        figures = [float(np.median(scores)), max(scores), *with_interval(interquartile_mean, strata)]
    named = dict(zip(("median", "worst", "iqm", "iqm_low", "iqm_high"), figures, strict=True))
    return {"algorithm": algorithm, "scenario": scenario, "metric": metric, **named}
