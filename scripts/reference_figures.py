"""Draw budgets.svg and score.svg in docs/figures, from the references. Run: python scripts/reference_figures.py"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from switch_bench.output import save_figure
from switch_bench.suites.figures import line_styles, score_curves
from switch_bench.suites.results import reference_entries, shown_references
from switch_bench.suites.tables import Entry, steps_taken
from switch_env import SUITES

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
FLOOR = 0.001  # percent; gaps are computed to this


def draw_learners(axes: Axes, entries: Sequence[Entry]) -> None:
    """A line for each learner, through its score and interval at each budget."""
    by_name: dict[str, list[Entry]] = {}
    for entry in sorted(entries, key=lambda entry: entry["steps"]):
        by_name.setdefault(entry["name"], []).append(entry)
    styles = line_styles([own[0] for own in by_name.values()])
    for (name, own), style in zip(by_name.items(), styles, strict=True):
        steps = [entry["steps"] for entry in own]
        score, low, high = np.maximum([[entry[key] for entry in own] for key in ("score", "low", "high")], FLOOR)
        axes.plot(steps, score, **style | {"label": name})
        axes.vlines(steps, low, high, color=style["color"], linewidth=1)


def budgets_figure(learners: Sequence[Entry], rule: Entry) -> Figure:
    """Score against budget, with a panel for each category."""
    categories = sorted({entry["category"] for entry in learners}, reverse=True)
    figure = Figure(figsize=(8.5, 4.2), layout="constrained")
    (panels,) = figure.subplots(1, len(categories), sharex=True, sharey=True, squeeze=False)
    for category, axes in zip(categories, panels, strict=True):
        draw_learners(axes, [entry for entry in learners if entry["category"] == category])
        axes.axhline(rule["score"], color="black", linewidth=0.7, label=f"the best rule, {rule['name']}")
        axes.set(xscale="log", yscale="log", title=category, xlabel="budget (env steps)")
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize=8, handlelength=3.5)
    panels[0].set_ylabel("score (%)")
    return figure


if __name__ == "__main__":
    entries = [entry for entry in reference_entries("v1") if entry["comparable"]]
    learners = [entry for entry in entries if steps_taken(entry)]
    rules = [entry for entry in entries if not steps_taken(entry)]
    best_rule = min(rules, key=lambda entry: entry["score"])
    save_figure(budgets_figure(learners, best_rule), FIGURES / "budgets.svg")
    save_figure(score_curves(shown_references(best_rule), SUITES["v1"]), FIGURES / "score.svg")
