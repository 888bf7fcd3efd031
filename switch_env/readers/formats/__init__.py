"""Formats that have a syntax or a library of their own."""

from switch_env.readers.formats.json_tables import json_table, parse_json, read_json_traffic
