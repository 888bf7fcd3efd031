"""The HTML report and its figures."""

from switch_bench.reports.entrants import write_comparison
from switch_bench.reports.load_curves import write_load_curves
from switch_bench.reports.page import report, write_report
