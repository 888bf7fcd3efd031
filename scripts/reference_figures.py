"""Draw budgets.svg and score.svg in docs/figures, from the references. Run: python scripts/reference_figures.py"""

from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from switch_bench.output import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, save_figure
from switch_bench.suites.figures import score_curves
from switch_bench.suites.results import reference_entries, shown_references
from switch_bench.suites.tables import steps_taken
from switch_env import SUITES

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
FLOOR = 0.001  # percent; gaps are computed to this
entries = sorted((entry for entry in reference_entries("v1") if entry["comparable"]), key=lambda entry: entry["steps"])
rule = min((entry for entry in entries if not steps_taken(entry)), key=lambda entry: entry["score"])
learners = [entry for entry in entries if steps_taken(entry)]
categories = sorted({entry["category"] for entry in learners}, reverse=True)
figure = Figure(figsize=(8.5, 4.2), layout="constrained")
for category, axes in zip(
    categories, figure.subplots(1, len(categories), sharex=True, sharey=True, squeeze=False)[0], strict=True
):
    names = dict.fromkeys(entry["name"] for entry in learners if entry["category"] == category)
    for name, colour, marker in zip(names, cycle([BLUE, RED, GREEN, ORANGE, PINK, SKY, "black"]), cycle("os^DvP")):
        own = [entry for entry in learners if entry["name"] == name]
        steps, score, low, high = (
            [max(entry[key], FLOOR) for entry in own] for key in ("steps", "score", "low", "high")
        )
        axes.plot(steps, score, marker=marker, color=colour, label=name, markersize=4)
        axes.vlines(steps, low, high, color=colour)
    axes.axhline(rule["score"], color=GREY, linestyle="--", label=f"the best rule, {rule['name']}")
    axes.set(xscale="log", yscale="log", title=category, xlabel="budget (env steps)")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, fontsize=8, loc="lower left" if category == categories[0] else "upper right")
figure.axes[0].set_ylabel("score (%)")
save_figure(figure, FIGURES / "budgets.svg")
save_figure(score_curves(shown_references(rule), SUITES["v1"]), FIGURES / "score.svg")
