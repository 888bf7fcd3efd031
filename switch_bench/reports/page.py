"""`report`: the page for whatever results a folder holds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agents import storage
from agents.storage import RESULT, SETTINGS
from switch_bench.display import describe_problem, progress_bars, summary_table
from switch_bench.folders import choose_folder, slug
from switch_bench.reports.entrants import write_comparison
from switch_bench.reports.layout import Block, Page
from switch_bench.reports.load_curves import write_load_curves
from switch_bench.reports.sections import scenario_blocks
from switch_bench.results import LOADS, RESULTS, SUITE_FILE, SWEEP, read_results, read_sweep, scores
from switch_bench.scoring import score_runs
from switch_env import Scenario, SwitchError
from switch_env.scenario import quietly
from switch_env.storage import check_unused, read_json

if TYPE_CHECKING:
    from rich.progress import Progress


def report(folder: str | Path | Sequence[str | Path], out: str | Path | None = None) -> Path:
    """Write the report of a command's folder, there or in a new one, and return the page.

    Several folders of `suite`, or their suite.json files, are compared on one page.
    """
    paths = [Path(each) for each in ([folder] if isinstance(folder, str | Path) else folder)]
    if len(paths) != 1 or paths[0].is_file():
        return write_comparison(paths, choose_folder(out, "comparison"))
    out = check_unused(out) if out else paths[0]
    if (paths[0] / SUITE_FILE).exists():
        return write_comparison(paths, out)
    if (paths[0] / LOADS).exists():
        return write_load_curves(paths[0], out)
    with progress_bars() as bars:
        return write_report(paths[0], out, bars)


def write_report(folder: Path, out: Path, bars: "Progress") -> Path:
    """Write the page of a run, sweep or evaluation into `out`."""
    document, page = _read(folder, bars), Page()
    try:
        if document.get("summary") or document.get("failed"):
            failures = [f"Failed: {trial['path']}: {trial['error']}" for trial in document["failed"]]
            table = summary_table(document["summary"], document["scenarios"]) if document["summary"] else None
            summary = Block("summary", "Over seeds", table=table, rows=_flat(document["summary"]), lines=failures)
            page.add("Summary", "", [summary])
        for part in bars.track(document["scenarios"], description="writing the report"):
            with quietly():
                scenario = Scenario.from_dict(part["scenario"], folder)
            prefix = f"{slug(scenario.name)}-" if len(document["scenarios"]) > 1 else ""
            subtitle = describe_problem(part["scenario"], part["criterion"])
            page.add(scenario.name, subtitle, scenario_blocks(part, scenario, folder), prefix)
        made_by = document["command"], dict(document["versions"])
    except (KeyError, TypeError) as error:
        raise SwitchError(f"The results in {folder} are damaged: {error!r}. Restore them from a copy.") from error
    return page.write(out, *made_by)


def _read(folder: Path, bars: "Progress") -> Mapping[str, Any]:
    """A folder's results in the shape of a sweep's."""
    if (folder / SWEEP).exists():
        document = read_sweep(folder / SWEEP)
        if not document["scenarios"]:
            raise SwitchError(f"The sweep in {folder} has no results yet; run its command again to finish it.")
        return document
    if (folder / RESULTS).exists():
        document = read_results(folder / RESULTS)
        return {**document, "scenarios": [document]}
    if (folder / RESULT).exists():  # one agent, which still needs its baselines
        run, result = storage.RunSettings.read(folder), read_results(folder / RESULT)
        rules, (own,) = score_runs({run.algorithm: folder}, run.scenario, {"criterion": result["criterion"]}, bars)
        rows = [*rules, own | {"path": "."}]
        stored = read_json(folder / SETTINGS, "run")  # in version 1, only its own scenario holds the recording
        part = scores(run.scenario, result["criterion"], rows) | {"scenario": stored["scenario"]}
        return stored | {"scenarios": [part]}
    raise SwitchError(
        f"{folder} holds no finished results; give the folder of run, suite, sweep, loads, train or evaluate --out."
    )


def _flat(summary: list[dict[str, Any]]) -> list[dict[str, Any]]:
    seeds = (zip(row.get("seeds", ()), row.get("values", ()), strict=True) for row in summary)
    return [row | {f"seed {seed}": value for seed, value in pairs} for row, pairs in zip(summary, seeds, strict=True)]
