"""Tables, the terminal, pages, figures and exports, for every subject.

Importing it loads nothing heavy, so that --help answers at once.
"""

from switch_bench.output.descriptions import describe_problem, describe_scenario, describe_switch
from switch_bench.output.exports import as_csv, as_latex, as_markdown
from switch_bench.output.figures import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, label, new_axes, render, save_figure
from switch_bench.output.gaps import CEILING_NOTE, ceiling_text, gap_error, gap_text, statistic_error
from switch_bench.output.page import Block, Page
from switch_bench.output.table import EXACT, NONE, OVERLOADED, Row, Table, number, print_table, table_of, table_text
from switch_bench.output.terminal import (
    oracle_bar,
    print_json,
    print_line,
    print_lines,
    print_problem,
    print_status,
    print_with_report,
    printable,
    progress_bars,
    saying_when_it_compiles,
    show_warnings_briefly,
    tolerate_any_encoding,
)
