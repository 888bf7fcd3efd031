"""`report`: one HTML page that works offline, with its tables and figures as files beside it."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from agents.storage import RESULT, SETTINGS, RunSettings
from switch_bench.reports.sections import Block, scenario_blocks
from switch_bench.results import (
    RESULTS,
    SWEEP,
    as_csv,
    as_latex,
    as_markdown,
    describe,
    read_results,
    read_sweep,
    render,
    score_runs,
    scores,
    slug,
    summary_table,
)
from switch_bench.terminal import printable, progress_bars
from switch_env import Scenario, SwitchError
from switch_env.scenario import quietly
from switch_env.support import check_unused, read_json, write_file

if TYPE_CHECKING:
    from rich.progress import Progress

REPORT = "report.html"


def report(folder: str | Path, out: str | Path | None = None) -> Path:
    """Write the report of a run's, sweep's or evaluation's folder, there or in a new one, and return the page."""
    with progress_bars() as bars:
        return write_report(Path(folder), check_unused(out) if out else Path(folder), bars)


def write_report(folder: Path, out: Path, bars: "Progress") -> Path:
    """Write the page and its exports into `out`. They follow from the stored results, so older ones are replaced."""
    document, sections = _read(folder, bars), []
    files: dict[str, bytes] = {}
    try:
        if document.get("summary") or document.get("failed"):
            failures = [f"Failed: {trial['path']}: {trial['error']}" for trial in document["failed"]]
            table = summary_table(document["summary"]) if document["summary"] else None
            summary = Block("summary", "Over seeds", table=table, rows=_flat(document["summary"]), lines=failures)
            sections.append({"title": "Summary", "subtitle": "", "blocks": [_export(summary, "", files)]})
        for part in bars.track(document["scenarios"], description="writing the report"):
            with quietly():
                scenario = Scenario.from_dict(part["scenario"], folder)
            prefix = f"{slug(scenario.name)}-" if len(document["scenarios"]) > 1 else ""
            blocks = [_export(block, prefix, files) for block in scenario_blocks(part, scenario, folder)]
            subtitle = describe(part["scenario"], part["criterion"]).removeprefix(f"{scenario.name}: ")
            sections.append({"title": scenario.name, "subtitle": subtitle, "blocks": blocks})
        made_by = {"command": document["command"], "versions": dict(document["versions"])}
    except (KeyError, TypeError) as error:
        raise SwitchError(f"The results in {folder} are damaged: {error!r}. Restore them from a copy.") from error
    templates = Environment(
        loader=PackageLoader("switch_bench.reports", ""),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=printable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    files[REPORT] = templates.get_template(REPORT).render(sections=sections, **made_by).encode()
    for name, content in files.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        write_file(out / name, content)
    return out / REPORT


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
        run, result = RunSettings.read(folder), read_results(folder / RESULT)
        rules, (own,) = score_runs({run.algorithm: folder}, run.scenario, {"criterion": result["criterion"]}, bars)
        rows = [*rules, own | {"path": "."}]
        stored = read_json(folder / SETTINGS, "run")  # in version 1, only its own scenario holds the recording
        part = scores(run.scenario, result["criterion"], rows) | {"scenario": stored["scenario"]}
        return stored | {"scenarios": [part]}
    raise SwitchError(f"{folder} holds no finished results; give the folder of run, sweep, train or evaluate --out.")


def _flat(summary: list[dict[str, Any]]) -> list[dict[str, Any]]:
    seeds = (zip(row.get("seeds", ()), row.get("values", ()), strict=True) for row in summary)
    return [row | {f"seed {seed}": value for seed, value in pairs} for row, pairs in zip(summary, seeds, strict=True)]


def _export(block: Block, prefix: str, files: dict[str, bytes]) -> dict[str, Any]:
    """Add a block's exports to `files`, and return it as the template takes it."""
    name, image = prefix + block.name, None
    if block.table:
        texts = {"csv": as_csv(block.rows), "md": as_markdown(block.table), "tex": as_latex(block.table)}
        files |= {f"tables/{name}.{kind}": text.encode() for kind, text in texts.items()}
    if block.figure:
        stem = f"figures/{prefix}{'gaps' if block.name == 'leaderboard' else block.name}"
        files |= {f"{stem}.{kind}": render(block.figure, kind) for kind in ("svg", "pdf")}
        image = base64.b64encode(files[f"{stem}.svg"]).decode()
    return block._asdict() | {"image": image}
