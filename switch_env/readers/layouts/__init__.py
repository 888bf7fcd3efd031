"""From a `Table` of cells to rates or packets, with one file for each layout.

- matrix: N rows of N rates, perhaps several such matrices one below another.
- flat: one matrix a line, as N² rates.
- pairs: one line for each input and output, with its weight.
- trace: one line for each arrival, with its slot, input and output.

A matrix's diagonal may be empty, and a flat line may begin with a time. A list may begin with a count line, such as
`6` or `3 6` (ports and lines); a lone count that is neither is an error. Its names sort with `h2` before `h10`, and if
no name is both an input and an output, each side is numbered by itself.
"""

from switch_env.readers.layouts.choice import LAYOUTS, read_layout
from switch_env.readers.layouts.columns import parse_columns
from switch_env.readers.layouts.labels import natural_sort
from switch_env.readers.layouts.reading import Reading, ReadOptions, flat_doubt, is_square
from switch_env.readers.layouts.trace import read_packets
