"""The figures and table of Lu, Maguluri, Squillante, Suk and Wu, "Optimal Weighted-Delay
Scheduling in 2×2 Input-Queued Switches"."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import baselines
from baselines.evaluation import AVERAGE, DISCOUNTED
from baselines.scoring import MIN_SLOTS
from baselines.simulation import horizon, simulate
from switch_bench.output import (
    Row,
    Table,
    as_csv,
    as_latex,
    as_markdown,
    print_json,
    print_line,
    print_table,
    progress_bars,
    save_figure,
    table_of,
)
from switch_bench.paper.figures import HEAVY_TRAFFIC_RULES, look_ahead_figure, queue_figure
from switch_bench.storage import choose_folder, provenance
from switch_env import get_scenario
from switch_env.storage import new_folder, stamp, write_file, write_json
from switch_env.support import MAX_SEED, MAX_SLOTS, whole_number

if TYPE_CHECKING:
    from rich.progress import Progress

LOADS = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.99)
_EXACT_UP_TO = 0.9  # heavier loads are simulated
_SAMPLES = 1000  # episodes, as in the paper
_STEP_SIZES = range(1, 11)
# What the paper prints, for comparison only.
_PAPER_TABLE = {1: -31.76, 2: -32.06, 3: -2.30, 4: 14.06, 5: 16.07}
_PAPER_LIMITS = {"max-weight": "0.75", "max-size": "near MaxWeight's", "msmw": "about 0.65", "lower bound": "0.5"}


def reproduce_paper(out: Path | None, slots: int, seed: int, as_json: bool) -> None:
    """Compute, draw and store everything, and print the comparisons."""
    slots = whole_number("slots", slots, MIN_SLOTS, MAX_SLOTS)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    folder = new_folder(choose_folder(out, "paper"))
    with progress_bars() as bars:
        costs = _figure_2(seed, bars)
        queues = _figure_1(slots, seed, bars)
    gains = _gains(costs)
    document = provenance() | {"figure_1": queues, "figure_2a": costs, "figure_2b": gains}
    write_json(folder / "paper.json", "paper", document)
    for name, rows in (("figure-1", queues), ("figure-2a", costs), ("figure-2b", gains)):
        write_file(folder / f"{name}.csv", as_csv(rows))
    table = _gain_table(gains)
    write_file(folder / "figure-2b.md", as_markdown(table))
    write_file(folder / "figure-2b.tex", as_latex(table))
    drawn = {"1a": queue_figure(queues, False), "1b": queue_figure(queues, True), "2a": look_ahead_figure(costs)}
    for name, figure in drawn.items():
        for kind in ("svg", "pdf", "png"):
            save_figure(figure, folder / f"figure-{name}.{kind}")
    if as_json:
        print_json(stamp("paper") | document | {"path": str(folder)})
        return
    print_line(f"Figure 1(b) at load {LOADS[-1]}: (1 − load) × the mean total queue after service")
    print_table(_limit_table(queues))
    print_line()
    print_line("Figure 2(b): the gain of look-ahead over C-MWS, in percent")
    print_table(table)
    print_line(f"Figures and data: {folder}")


def _figure_1(slots: int, seed: int, bars: "Progress") -> list[dict[str, Any]]:
    """The mean total queue after service, as the paper counts it: the total before service less the arrivals."""
    rows: list[dict[str, Any]] = []
    for load in bars.track(LOADS, description="Figure 1"):
        scenario = get_scenario(ports=2, load=load)
        arrivals = 2 * load
        for name in HEAVY_TRAFFIC_RULES:
            policy = baselines.make(name, scenario)
            if load <= _EXACT_UP_TO:
                result = baselines.evaluate(policy, scenario, criterion=AVERAGE)
            else:  # the same relative error needs slots in proportion to 1 / (1 − load)²
                share = max(int(slots * ((1 - LOADS[-1]) / (1 - load)) ** 2), MIN_SLOTS)
                result = simulate(policy, scenario, AVERAGE, share, seed, delays=False)
            figures = {"queue": result.cost, "low": result.low, "high": result.high}
            after = {key: None if value is None else value - arrivals for key, value in figures.items()}
            rows.append({"load": load, "policy": name, **after, "method": result.method, "note": result.note})
        bound = (baselines.port_load_bound(scenario) or 0.0) - arrivals
        figures = dict.fromkeys(("queue", "low", "high"), bound)
        rows.append({"load": load, "policy": "lower bound", **figures, "method": "exact", "note": "ρ² / (2(1 − ρ))."})
    for row in rows:
        row["scaled"] = None if row["queue"] is None else (1 - row["load"]) * row["queue"]
    return rows


def _figure_2(seed: int, bars: "Progress") -> list[dict[str, Any]]:
    """The exact and the sampled cost of look-ahead at each step size, and of the rules beside it."""
    scenario = get_scenario("costly-cross")
    rows = []
    named: list[tuple[str, int | None]] = [(f"look-ahead:{size - 1}", size) for size in _STEP_SIZES]
    named += [("max-weight", None), ("c-max-weight", None), ("optimal", None)]
    for name, size in bars.track(named, description="Figure 2"):
        policy = baselines.make(name, scenario)
        sampled = simulate(policy, scenario, DISCOUNTED, _SAMPLES * horizon(scenario.discount), seed, delays=False)
        extra = {"step_size": size, "sampled": sampled.cost, "sampled_low": sampled.low, "sampled_high": sampled.high}
        rows.append(baselines.evaluate(policy, scenario, method="exact").to_dict() | extra)
    return rows


def _gains(costs: Sequence[Row]) -> list[dict[str, Any]]:
    """The paper's "relative optimality gap", as we read it: `(J_C-MWS − J_L) / J_L`, with step size L + 1."""
    best_baseline = next(row for row in costs if row["policy"] == "c-max-weight")
    return [
        {
            "step_size": row["step_size"],
            "paper": _PAPER_TABLE[row["step_size"]],
            "exact": 100 * (best_baseline["cost"] / row["cost"] - 1),
            "sampled": 100 * (best_baseline["sampled"] / row["sampled"] - 1),
            "gap_percent": row["gap_percent"],
        }
        for row in costs
        if row["step_size"] in _PAPER_TABLE
    ]


def _gain_table(gains: Sequence[Row]) -> Table:
    heads = {
        "paper": "paper",
        "exact": "ours, exact",
        "sampled": "ours, 1,000 samples",
        "gap_percent": "gap to the optimum",
    }
    columns = [(head, True, [f"{row[key]:.2f}" for row in gains]) for key, head in heads.items()]
    note = (
        "Step size is L + 1, and the gain is (J_C-MWS − J_L) / J_L. This reading is inferred from the paper's numbers."
    )
    return table_of([("step size", True, [str(row["step_size"]) for row in gains]), *columns], [note])


def _limit_table(queues: Sequence[Row]) -> Table:
    rows = [row for row in queues if row["load"] == LOADS[-1]]

    def text(row: Row) -> str:
        if row["queue"] is None:
            return "not settled"
        half = (1 - row["load"]) * (row["high"] - row["low"]) / 2
        return f"{row['scaled']:.3f}" + (f" ± {half:.3f}" if half else "")

    columns = [
        ("policy", False, [row["policy"] for row in rows]),
        ("ours", False, [text(row) for row in rows]),
        ("paper, as load → 1", False, [_PAPER_LIMITS[row["policy"]] for row in rows]),
    ]
    return table_of(columns, [rows[0]["note"]])
