"""The page of a sweep: its summary over seeds, and then each scenario as in a run's page."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from switch_bench.output import Block, Page, Row
from switch_bench.runs.report import add_scenarios, naming_damage
from switch_bench.sweeps.results import SWEEP, read_sweep
from switch_bench.sweeps.tables import summary_table
from switch_env import SwitchError

if TYPE_CHECKING:
    from rich.progress import Progress


def write_report(folder: Path, out: Path, bars: "Progress") -> Path:
    """Write the page of a folder of `sweep` into `out`."""
    document = read_sweep(folder / SWEEP)
    if not document["scenarios"]:
        raise SwitchError(f"The sweep in {folder} has no results yet; run its command again to finish it.")
    page = Page()
    with naming_damage(folder):
        if document["summary"] or document["failed"]:
            page.add("Summary", "", [_summary(document)])
        add_scenarios(page, document["scenarios"], folder, bars)
        return page.write(out, document["command"], dict(document["versions"]))


def _summary(document: Row) -> Block:
    summary = document["summary"]
    table = summary_table(summary, document["scenarios"]) if summary else None
    rows = [_with_seed_columns(row) for row in summary]
    failures = [f"Failed: {trial['path']}: {trial['error']}" for trial in document["failed"]]
    return Block("summary", "Over seeds", table=table, rows=rows, lines=failures)


def _with_seed_columns(row: Row) -> dict[str, Any]:
    pairs = zip(row.get("seeds", ()), row.get("values", ()), strict=True)
    return dict(row) | {f"seed {seed}": value for seed, value in pairs}
