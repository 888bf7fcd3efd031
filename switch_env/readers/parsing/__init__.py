"""From a file's bytes to a `Table` of cells, and what one cell or heading says.

Text may have UTF-8, UTF-16 and byte-order marks; any line ends; commas, semicolons, tabs or spaces; decimal commas and
thousands separators; titles, `#` comments and blank lines. Where a number could mean two things, such as a lone
`1,234`, the error names the line. A row may have 513² cells, and a cell 4,096 characters.
"""

from switch_env.readers.parsing.cells import as_integer, counts_up, is_blank, is_nil, is_number, is_unit, label_and_unit
from switch_env.readers.parsing.delimited import read_table
from switch_env.readers.parsing.headers import has_port_columns, role_of, sides_in, words_of
from switch_env.readers.parsing.tables import Row, Table, are_rates
from switch_env.readers.parsing.text import check_lengths, check_unpacked_size, read_bytes, read_text, read_toml
