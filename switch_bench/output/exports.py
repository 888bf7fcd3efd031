"""Tables as CSV, Markdown and LaTeX. Users' labels stay text in each."""

import csv
import io
import re
from collections.abc import Sequence

from switch_bench.output.table import Row, Table
from switch_bench.output.terminal import printable

_LATEX = {
    **{char: "\\" + char for char in "#$%&_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # after a row's end these would be read as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": "--",
    "−": "$-$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "÷": r"$\div$",
    "≈": r"$\approx$",
    "·": r"$\cdot$",
}


def as_csv(rows: Sequence[Row]) -> str:
    """Rows at full precision, with every plain value that any of them has."""
    # Lists are left out, so a state, which is worth a cell, becomes a tuple.
    rows = [{**row, "worst_start": tuple(row["worst_start"])} if "worst_start" in row else row for row in rows]
    keys = [key for row in rows for key, value in row.items() if not isinstance(value, dict | list)]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(keys)), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _never_a_formula(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _never_a_formula(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_markdown(table: Table) -> str:
    """A GitHub-flavoured table, with its notes below."""

    def escaped(text: str) -> str:
        text = re.sub(r"([\\`*_\[\]|~$!])", r"\\\1", printable(text))
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(escaped, cells)) + " |"

    rule = line(["---:" if numeric else "---" for numeric in table.numeric])
    notes = [f"- {escaped(note)}" for note in table.notes]
    return "\n".join([line(table.heads), rule, *map(line, table.rows), "", *notes, ""])


def as_latex(table: Table) -> str:
    """A `tabular` that needs no package, with its notes as comments."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join("".join(_LATEX.get(char, char) for char in printable(cell)) for cell in cells) + r" \\"

    alignment = "".join("r" if numeric else "l" for numeric in table.numeric)
    body = [r"\hline", line(table.heads), r"\hline", *map(line, table.rows), r"\hline"]
    notes = [f"% {printable(note)}" for note in table.notes]
    return "\n".join([*notes, rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}", ""])
