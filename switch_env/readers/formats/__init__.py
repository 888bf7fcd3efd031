"""Formats that have a syntax or a library of their own."""

from switch_env.readers.formats.arrays import NPY_MARK, is_printed, read_npy, read_printed
from switch_env.readers.formats.json_tables import json_table, parse_json, read_json_traffic
from switch_env.readers.formats.matrix_market import is_matrix_market, read_matrix_market
from switch_env.readers.formats.parquet import is_parquet, read_parquet
from switch_env.readers.formats.sndlib import is_native, is_xml, read_native, read_xml
from switch_env.readers.formats.workbooks import is_workbook, read_workbook
