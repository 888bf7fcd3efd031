"""Rows of results: how they are made, stored and shown as tables."""

from switch_bench.results.contestants import find_env, find_policy
from switch_bench.results.documents import (
    RESULTS,
    SWEEP,
    Results,
    print_results,
    provenance,
    read_results,
    read_sweep,
    recorded,
    scores,
    write_results,
)
from switch_bench.results.drawing import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, label, new_axes, render, save_figure
from switch_bench.results.exports import as_csv, as_latex, as_markdown
from switch_bench.results.folders import choose_folder, inside, slug, tensorboard_command
from switch_bench.results.names import show_names
from switch_bench.results.plans import PLAN, check_plan, write_plan
from switch_bench.results.rows import Scoring, score, score_rules, score_runs
from switch_bench.results.solving import oracle_bar
from switch_bench.results.standings import (
    by_cost,
    cost_text,
    describe,
    interval_text,
    leaderboard,
    print_regret,
    regret_table,
)
from switch_bench.results.summary import summary_table
from switch_bench.results.table import NONE, Row, Table, print_table, table_of, table_text

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "NONE",
    "ORANGE",
    "PINK",
    "PLAN",
    "RED",
    "RESULTS",
    "SKY",
    "SWEEP",
    "Results",
    "Row",
    "Scoring",
    "Table",
    "as_csv",
    "as_latex",
    "as_markdown",
    "by_cost",
    "check_plan",
    "choose_folder",
    "cost_text",
    "describe",
    "find_env",
    "find_policy",
    "inside",
    "interval_text",
    "label",
    "leaderboard",
    "new_axes",
    "oracle_bar",
    "print_regret",
    "print_results",
    "print_table",
    "provenance",
    "read_results",
    "read_sweep",
    "recorded",
    "regret_table",
    "render",
    "save_figure",
    "score",
    "score_rules",
    "score_runs",
    "scores",
    "show_names",
    "slug",
    "summary_table",
    "table_of",
    "table_text",
    "tensorboard_command",
    "write_plan",
    "write_results",
]
