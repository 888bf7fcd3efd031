"""Formats that have a syntax or a library of their own.

- `.npy`, which may hold no pickle, and printed arrays: shape (M, N, N), or a table in any layout.
- `.npz` and `.mat`: one such array, dense or sparse, or a list's columns. Time is the first axis. In `.mat` it may
  be the last, so N matrices of N ports are refused there.
- HDF5 and Feather are refused, with a line that says how to convert them.
- `.xlsx`: its one sheet that is not empty. A formula gives its stored result, and is refused if it has none.
- Parquet: any layout, with a pandas index first.
- Matrix Market: one square matrix, whose repeated coordinates add up. More or fewer entries than declared, a second
  matrix, and both triangles of a symmetric one are refused.
- SNDlib: demands that run one way only are not mirrored, and the reader says so.

The size limit of a file also holds for what it unpacks to, and for its cells as text.
"""

from switch_env.readers.formats.archives import read_archive
from switch_env.readers.formats.arrays import is_printed, read_array, read_printed
from switch_env.readers.formats.binary_tables import read_binary_table
from switch_env.readers.formats.json_tables import json_table, parse_json, read_json_traffic
from switch_env.readers.formats.matrix_market import is_matrix_market, read_matrix_market
from switch_env.readers.formats.sndlib import is_native, is_xml, read_native, read_xml
