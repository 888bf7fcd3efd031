"""JSON: nested lists, records, or a mapping of inputs to mappings of outputs, perhaps under a key."""

import json
import re
from pathlib import Path
from typing import Any

from switch_env.readers.formats.arrays import read_array
from switch_env.readers.layouts import Reading, ReadOptions, read_layout
from switch_env.readers.parsing import Row, Table, has_port_columns
from switch_env.support import SwitchError, brief

_DATA_KEYS = ("matrix", "matrices", "rates", "traffic", "traffic_matrix", "demand", "demands", "flows", "data")
_LABEL_KEYS = ("labels", "nodes", "ports", "names", "columns")


def parse_json(path: Path, text: str) -> Any:
    """The value of a JSON text, or the values of one a line. None where the text is not meant as JSON."""
    if not re.match(r"\s*[\[{]", text):
        return None
    try:
        return json.loads(text, object_pairs_hook=lambda pairs: _mapping(path, pairs))
    except SwitchError:
        raise
    except (ValueError, RecursionError) as error:
        try:
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        except (ValueError, RecursionError):
            if re.match(r'[\s\[]*\{|\s*\[\s*\[\s*"', text):
                raise SwitchError(f"{path} is not valid JSON: {error}. Correct it.") from error
            return None


def _mapping(path: Path, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise SwitchError(f"{path}: one object has a key twice, among {brief(list(mapping))}; keep one.")
    return mapping


def read_json_traffic(path: Path, value: Any, options: ReadOptions) -> Reading:
    """The traffic of a JSON value."""
    if _is_nested_mapping(value):
        rows = [[source, target, weight] for source, row in value.items() for target, weight in row.items()]
        reading = read_layout(json_table(path, rows, ["input", "output", "weight"]), options)
        return reading._replace(notes=("the outer keys are inputs",))
    if isinstance(value, dict) and not _is_columns(value):
        return _from_object(path, value, options)
    if isinstance(value, list) and value and not isinstance(value[0], dict) and not _is_rows(value):
        return read_array(path, value, options)
    if _is_rows(value) and len(set(map(len, value))) > 1:
        raise SwitchError(f"{path}: the rows of the array differ in length; make them equal.")
    return read_layout(json_table(path, value), options)


def _from_object(path: Path, value: dict[str, Any], options: ReadOptions) -> Reading:
    """The traffic under one key of an object, with the labels that its other keys give."""
    keys = [key for key, part in value.items() if _holds_table(part) and key not in _LABEL_KEYS]
    keys = [key for key in keys if key.lower() in _DATA_KEYS] or keys
    if len(keys) != 1:
        raise SwitchError(f"{path}: the traffic could be under any of {brief(keys or list(value))}; save it alone.")
    data = value[keys[0]]
    used = {keys[0]}
    label = next((key for key in _LABEL_KEYS if isinstance(value.get(key), list)), None)
    if label and _is_rows(data) and len(value[label]) == len(data[0]) and not _holds_table(value[label]):
        names = value.get("index", value[label])
        used.add(label)
        if isinstance(names, list) and len(names) == len(data):
            table = json_table(path, [[name, *row] for name, row in zip(names, data, strict=True)], ["", *value[label]])
            used.add("index")
        else:
            table = json_table(path, data, value[label])
        reading = read_layout(table, options)
    else:
        reading = read_json_traffic(path, data, options)
    reading = reading.with_notes(f"from the key {brief(keys[0])}")
    others = [key for key in value if key not in used]
    return reading.with_notes(f"unused keys: {brief(others)}") if others else reading


def json_table(path: Path, value: Any, header: list[Any] | None = None) -> Table:
    """The table of a list of rows or records, or of a mapping of columns. Its lines are the records, from 1."""
    if _is_columns(value):
        header = list(value)
        value = [list(row) for row in zip(*value.values(), strict=True)]
    elif isinstance(value, list) and value and all(isinstance(record, dict) for record in value):
        header = list(dict.fromkeys(key for record in value for key in record))
        value = [[record.get(key) for key in header] for record in value]
    elif _is_rows(value) and not header and len(value) > 1 and all(map(_is_word, value[0])):
        header, *value = value
    if not _is_rows(value):
        raise SwitchError(f"{path} holds no table; give a list of rows of numbers, or of records.")
    rows = [
        Row(line, ["" if cell is None else str(cell).strip() for cell in row])
        for line, row in enumerate(value, start=1)
    ]
    return Table(path, [str(head) for head in header or ()], rows)


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and not cell[:1].isdigit()


def _is_line(value: Any) -> bool:
    """Whether a value is one row or column: a list of cells."""
    return isinstance(value, list) and not _holds_table(value)


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(row and _is_line(row) for row in value)


def _holds_table(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and isinstance(value[0], list | dict)
    return _is_nested_mapping(value)


def _is_columns(value: Any) -> bool:
    """Whether a value is a list of pairs by column, as in `{"src": [1, 2], "dst": [2, 1]}`."""
    if not isinstance(value, dict) or not all(map(_is_line, value.values())):
        return False
    return len({len(part) for part in value.values()}) == 1 and has_port_columns(list(value))


def _is_nested_mapping(value: Any) -> bool:
    """Whether a value is like `{"a": {"b": 12}}`."""
    if not isinstance(value, dict) or not all(isinstance(row, dict) for row in value.values()):
        return False
    cells = [cell for row in value.values() for cell in row.values()]
    return bool(cells) and not any(isinstance(cell, list | dict) for cell in cells)
