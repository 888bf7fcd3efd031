"""From text to a table of cells, with the labels of its ports and the roles of its columns."""

from switch_env.readers.parsing.cells import is_blank, is_number, is_unit, label_and_unit, whole
from switch_env.readers.parsing.delimited import read_table
from switch_env.readers.parsing.labels import counts_up, in_order, is_date, is_margin, is_series, key_of
from switch_env.readers.parsing.roles import (
    Columns,
    check_width,
    named_roles,
    names_ports,
    only,
    parse_columns,
    role_of,
    spelled,
    under_header,
    words_of,
)
from switch_env.readers.parsing.tables import Row, Table
from switch_env.readers.parsing.text import read_bytes, read_text, read_toml

__all__ = [
    "Columns",
    "Row",
    "Table",
    "check_width",
    "counts_up",
    "in_order",
    "is_blank",
    "is_date",
    "is_margin",
    "is_number",
    "is_series",
    "is_unit",
    "key_of",
    "label_and_unit",
    "named_roles",
    "names_ports",
    "only",
    "parse_columns",
    "read_bytes",
    "read_table",
    "read_text",
    "read_toml",
    "role_of",
    "spelled",
    "under_header",
    "whole",
    "words_of",
]
