"""Tables as CSV, Markdown and LaTeX. Users' labels stay text in each."""

import csv
import io
import re
from collections.abc import Callable, Sequence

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
# Around a table: it is set in a box, in small type, and scaled down if it is still wider than the line.
_LATEX_OPENING = r"{\footnotesize\setlength{\tabcolsep}{3pt}\sbox0{%"
_LATEX_CLOSING = (
    r"}\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi\noindent\usebox0}"
)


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
        return "| " + " | ".join(cells) + " |"

    rule = line(["---:" if numeric else "---" for numeric in table.numeric])
    notes = [f"- {escaped(note)}" for note in table.notes]
    heads = [escaped(head) for head in table.heads]
    return "\n".join([line(heads), rule, *map(line, _marked_rows(table, escaped, "**%s**")), "", *notes, ""])


def _marked_rows(table: Table, escaped: Callable[[str], str], bold: str) -> list[list[str]]:
    """A table's rows in a markup language, whose form for bold text is `bold`."""
    rows = [[escaped(cell) for cell in row] for row in table.rows]
    for row, column in table.bold:
        rows[row][column] = bold % rows[row][column]
    return rows


def as_latex(table: Table) -> str:
    """A `tabular` that needs no package, with its notes as comments. Given graphicx, it shrinks to fit the line."""

    def escaped(text: str) -> str:
        return "".join(_LATEX.get(char, char) for char in printable(text))

    def stacked(head: str) -> str:
        """A head of numbers in two lines, where it has a hyphen or a space to break at."""
        parts = re.split(r"(?<=-)(?=\w)| (?=\w)", head, maxsplit=1)
        if len(parts) == 1:
            return escaped(head)
        return rf"\shortstack[r]{{{escaped(parts[0])}\\{escaped(parts[1])}}}"

    def line(cells: Sequence[str]) -> str:
        return " & ".join(cells) + r" \\"

    alignment = "".join("r" if numeric else "l" for numeric in table.numeric)
    heads = [
        stacked(head) if numeric else escaped(head) for head, numeric in zip(table.heads, table.numeric, strict=True)
    ]
    rows = _marked_rows(table, escaped, r"\textbf{%s}")
    rule = r"\hline\noalign{\vskip 2pt}"  # with room for the line below it
    body = [rule, line(heads), rule, *map(line, rows), r"\hline"]
    notes = [f"% {printable(note)}" for note in table.notes]
    tabular = [rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}%"]
    return "\n".join([*notes, _LATEX_OPENING, *tabular, _LATEX_CLOSING, ""])
