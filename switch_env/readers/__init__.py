"""Users' files into numbers. Each reader logs one line at INFO that says what it read.

`files.read_matrices` takes a CSV file from bytes to rates in five steps:

1. `parsing/text.py` unpacks the bytes and decodes them.
2. `parsing/delimited.py` splits the text into a `Table`: a header, and rows of cells that are still text.
3. `layouts/choice.py` tells a list of pairs from rows of rates. Of the latter, `grid.py` sets the labels apart.
4. `layouts/pairs.py`, `matrix.py` or `flat.py` puts their values (`Table.rates`) in a `Reading` of shape (M, N, N).
5. `files.py` checks the rates, says what it read, and keeps the `Block` of ports that was asked for.

A file in `formats/` replaces step 2 and gives a `Table`, or steps 2 to 4 and gives a `Reading`. For `read_trace`,
`layouts/trace.py` replaces steps 3 and 4. Where two readings fit, `layouts/cures.py` words the refusal.
"""

from switch_env.readers.files import Block, read_matrices, read_trace
from switch_env.readers.parsing import read_toml
