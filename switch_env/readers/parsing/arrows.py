"""Lines such as `a -> b: 0.12` or `0->1 start 0 size 3000`, as a table under the header that their keys make."""

import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from switch_env.readers.parsing.cells import is_number, with_units_joined
from switch_env.readers.parsing.tables import Row, Table
from switch_env.support import brief

_MOST_FIELDS = 100
_ARROW = re.compile(r"(?<!-)-+>|=>|→")
_BETWEEN_WORDS = re.compile(r'[\s;=|"\[\](){}]+|:(?!\S)|(?<!\d),|,(?!\d)')  # a comma between digits may be decimal
_TARGET = re.compile(r'[\s",;|]*([^\s,;=|"\[(){]*)"?(.*)')
_SPACED_TARGET = re.compile(r'[\s",;|]*([^:,;\t"]+)"?(:\s.*|[,;\t].*|)')


def has_arrows(lines: list[str]) -> bool:
    """Whether more lines have one arrow than are rows of numbers. A header or title may have arrows too."""
    others = [line for line in lines if len(_ARROW.findall(line)) != 1]
    words = (re.split(r"[\s,;|]+", line[:200]) for line in others)
    rows_of_numbers = sum(sum(map(is_number, line)) > 1 for line in words)
    return len(lines) - len(others) > rows_of_numbers


def arrow_table(path: Path, lines: list[tuple[int, str]]) -> Table:
    """The columns `input` and `output`, and one for each key and for each value that has none, in the file's order."""
    table = Table(path, (), [], " ")
    parts = [Row(number, _ARROW.split(line)) for number, line in lines]
    top = next(place for place, row in enumerate(parts) if len(row.cells) == 2)
    have_digits = [bool(re.search(r"\d", "".join(row.cells))) for row in parts[top : top + 2]]
    if have_digits == [False, True]:
        top += 1  # a header, such as `src -> dst: rate`
    pairs = parts[top:]
    for row in pairs:
        if len(row.cells) != 2 or row.cells[0].endswith("<"):
            raise table.error(row, "it is not one pair such as a -> b; correct the line, or start it with #.")
    # A name may have spaces, as `rack 1` has, where it is found on both sides of the arrows.
    sources = {row.cells[0].strip(' \t"') for row in pairs}
    targets = [_SPACED_TARGET.fullmatch(row.cells[1].rstrip()) for row in pairs]
    shared = sources & {found[1] for found in targets if found}
    are_spaced = all(targets) and any(" " in name and name[0].isalpha() for name in shared)
    records = [_record(table, row, are_spaced) for row in pairs]
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(keys) > _MOST_FIELDS:
        raise table.error(pairs[0], f"the pairs have {len(keys):,} different fields; write each as key value.")
    rows = [Row(row.line, [found.get(key, "") for key in keys]) for row, found in zip(pairs, records, strict=True)]
    is_lone_value = "field 2" not in keys and "field 1" in keys[keys.index("output") :]
    has_weight = is_lone_value and is_number(records[0].get("field 1", ""))
    header = ["weight" if key == "field 1" and has_weight else key for key in keys]
    notes = (f"text above line {pairs[0].line} skipped",) if top else ()
    return table._replace(header=header, rows=rows, notes=notes)


def _record(table: Table, row: Row, are_spaced: bool) -> dict[str, str]:
    """The fields of a line, whose two cells are what stands before and after its arrow."""
    left, right = row.cells
    if are_spaced:
        before = [left.strip(' \t"')]
        found = _SPACED_TARGET.fullmatch(right.rstrip())
    else:
        before = _words(left.replace(",", " "))
        found = _TARGET.fullmatch(right.rstrip())
    source = before.pop() if before else ""
    target, rest = found.groups() if found else ("", "")
    if ":" not in source and re.fullmatch(r"[^:]+:[^:]+", target):  # a->b:12
        target, value = target.split(":")
        rest = value + rest
    if rest.startswith(",") and '"' not in rest:  # the commas separate fields, so none is decimal
        rest = rest.replace(",", ", ")
    after = _words(rest)
    record: dict[str, str] = {}
    unnamed = count(1)
    for key, value in [*_fields(before), ("input", source), ("output", target.removesuffix(":")), *_fields(after)]:
        if key in record:
            raise table.error(row, f"it gives {brief(key)} twice; keep one.")
        record[key or f"field {next(unnamed)}"] = value
    return record


def _fields(words: list[str]) -> Iterator[tuple[str, str]]:
    """Each value with the word before it, or with an empty key."""
    rest = iter(words)
    for word in rest:
        value = next(rest, None) if word[0].isalpha() else None
        yield ("", word) if value is None else (word, value)


def _words(text: str) -> list[str]:
    return with_units_joined([word for word in _BETWEEN_WORDS.split(text) if word])
