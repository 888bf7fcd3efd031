"""What jobs return and store: the documents, their readers and their migrations."""

from switch_bench.results.documents import (
    RESULTS,
    SWEEP,
    Results,
    print_results,
    read_results,
    read_sweep,
    scores,
    write_results,
)
from switch_bench.results.load_results import LOADS, LoadResults, points_of, read_loads
from switch_bench.results.origin import provenance, records_its_call
from switch_bench.results.suite_results import (
    SUITE_FILE,
    SuiteResults,
    read_entry,
    reference_entries,
    references_beside,
)
from switch_bench.results.suite_score import paired, summary, trial_row, trials_of
