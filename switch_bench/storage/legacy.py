"""Results that earlier releases stored, brought to today's format as they are read. The files stay as they are."""

import re
from typing import Any

from baselines.evaluation import RemarkKind

# The first version whose rows have `remarks`. Before it they stood only in the note, and each opened with one of these.
_REMARKS_SINCE = {"results": 3, "sweep": 3, "loads": 2}
_OPENINGS: dict[str, RemarkKind] = {
    "No oracle:": "no_oracle",
    "No gap:": "gap",
    "The optimum is bracketed": "gap",
    "No gap from any start:": "any_start",
    "From any start:": "any_start",
    "Not exact:": "not_exact",
    "Assumed:": "assumed",
    "Unstable:": "unstable",
    "The batches are": "batches",
    "It is still wider": "wide",
}
_REMARK = re.compile(f"(?:^| )({'|'.join(_OPENINGS)})")


def migrate(document: dict[str, Any], kind: str) -> dict[str, Any]:
    """`document`, with the fields added that its version lacked. Its `version` stays that of the file."""
    if document["version"] < _REMARKS_SINCE.get(kind, 0):
        for part in document["scenarios"] if kind == "sweep" else [document]:
            for row in part["results"]:
                _add_remarks(row)
    return document


def _add_remarks(row: dict[str, Any]) -> None:
    _, *pieces = _REMARK.split(row["note"])
    for opening, rest in zip(pieces[::2], pieces[1::2], strict=True):
        row.setdefault("remarks", []).append({"kind": _OPENINGS[opening], "text": opening + rest})
