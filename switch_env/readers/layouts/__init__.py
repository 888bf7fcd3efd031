"""From a `Table` of cells to rates or packets, with one file for each layout.

- matrix: N rows of N rates, perhaps several such matrices one below another.
- flat: one matrix a line, as N² rates.
- pairs: one line for each input and output, with its weight.
- trace: one line for each arrival, with its slot, input and output.
"""

from switch_env.readers.layouts.choice import LAYOUTS, read_layout
from switch_env.readers.layouts.columns import parse_columns
from switch_env.readers.layouts.labels import natural_sort
from switch_env.readers.layouts.reading import Reading, ReadOptions
from switch_env.readers.layouts.trace import read_packets
