"""One HTML page that works offline, with its tables and figures as files beside it."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from switch_bench.output.exports import as_csv, as_latex, as_markdown
from switch_bench.output.figures import render
from switch_bench.output.table import Row, Table
from switch_bench.output.terminal import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT = "report.html"


class Block(NamedTuple):
    """One headed part of the page. Its table and figure are also exported, under `name`."""

    name: str
    title: str
    text: str = ""
    table: Table | None = None
    rows: Sequence[Row] = ()  # the table at full precision, for CSV
    figure: "Figure | None" = None
    lines: Sequence[str] = ()
    commands: Sequence[str] = ()
    shows_table: bool = True  # or only exports it, where the figure has the same numbers
    is_folded: bool = False  # whether its lines are hidden until a click
    figure_name: str = ""  # for the figure's files, in place of `name`
    column_figure: "Figure | None" = None  # the figure at the width of a column, which is only exported


class Page:
    """A page, as its sections are added."""

    def __init__(self) -> None:
        self._sections: list[dict[str, Any]] = []
        self._files: dict[str, bytes] = {}

    def add(self, title: str, subtitle: str, blocks: Iterable[Block], prefix: str = "") -> None:
        """Add a section. `prefix` begins the names of its exports."""
        exported = [self._export(block, prefix) for block in blocks]
        self._sections.append({"title": title, "subtitle": subtitle, "blocks": exported})

    def write(self, out: Path, command: str, versions: Mapping[str, str]) -> Path:
        """Write it all into `out`. It follows from stored results, so older files are replaced."""
        from jinja2 import Environment, PackageLoader, StrictUndefined

        from switch_env.storage import write_file

        templates = Environment(
            loader=PackageLoader("switch_bench.output", ""),
            autoescape=True,
            undefined=StrictUndefined,
            finalize=printable,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        page = templates.get_template(REPORT).render(sections=self._sections, command=command, versions=versions)
        for name, content in (self._files | {REPORT: page.encode()}).items():
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            write_file(out / name, content)
        return out / REPORT

    def _export(self, block: Block, prefix: str) -> dict[str, Any]:
        name = prefix + block.name
        image = None
        if block.table:
            texts = {"csv": as_csv(block.rows), "md": as_markdown(block.table), "tex": as_latex(block.table)}
            self._files |= {f"tables/{name}.{kind}": text.encode() for kind, text in texts.items()}
        if block.figure:
            stem = f"figures/{prefix}{block.figure_name or block.name}"
            self._files |= {f"{stem}.{kind}": render(block.figure, kind) for kind in ("svg", "pdf")}
            image = base64.b64encode(self._files[f"{stem}.svg"]).decode()
            if block.column_figure:
                self._files[f"{stem}-column.pdf"] = render(block.column_figure, "pdf")
        return block._asdict() | {"image": image}
