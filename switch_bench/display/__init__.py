"""The terminal's tables and progress. Importing it loads nothing heavy, so that --help answers at once."""

from switch_bench.display.descriptions import describe_problem, describe_scenario, describe_switch
from switch_bench.display.evaluation_tables import (
    by_cost,
    cost_text,
    interval_text,
    leaderboard,
    print_regret,
    regret_table,
)
from switch_bench.display.exports import as_csv, as_latex, as_markdown
from switch_bench.display.gaps import gap_error, gap_text
from switch_bench.display.load_table import loads_table
from switch_bench.display.progress import oracle_bar, progress_bars
from switch_bench.display.suite_tables import (
    Entry,
    by_task,
    mean_gap,
    paired_table,
    ranked,
    score_text,
    steps_taken,
    suite_leaderboard,
    task_gap_text,
    task_table,
)
from switch_bench.display.sweep_table import summary_table
from switch_bench.display.table import NONE, Row, Table, print_table, table_of, table_text
from switch_bench.display.terminal import (
    print_json,
    print_line,
    print_lines,
    print_problem,
    print_status,
    print_with_report,
    printable,
    saying_when_it_compiles,
    show_warnings_briefly,
    tolerate_any_encoding,
)
