"""`report`: find what a folder holds, and ask its subject for the page."""

from collections.abc import Sequence
from pathlib import Path

from agents.storage import RESULT
from switch_bench.load_curves import report as loads_report
from switch_bench.load_curves.results import LOADS
from switch_bench.output import progress_bars
from switch_bench.runs import report as run_report
from switch_bench.runs.results import RESULTS
from switch_bench.storage import choose_folder
from switch_bench.suites import report as suite_report
from switch_bench.suites.results import SUITE_FILE, References
from switch_bench.sweeps import report as sweep_report
from switch_bench.sweeps.results import SWEEP
from switch_env import SwitchError
from switch_env.storage import check_unused


def report(
    folder: str | Path | Sequence[str | Path], out: str | Path | None = None, references: References = None
) -> Path:
    """Write the report of a command's folder, there or in a new one, and return the page.

    Several folders of `suite`, or their suite.json files, are compared on one page. `references` is as in `suite`.
    """
    paths = [Path(folder)] if isinstance(folder, str | Path) else [Path(each) for each in folder]
    if len(paths) != 1 or paths[0].is_file():
        return suite_report.write_report(paths, choose_folder(out, "comparison"), references)
    (source,) = paths
    out = check_unused(out) if out else source
    if (source / SUITE_FILE).exists():
        return suite_report.write_report(paths, out, references)
    if references is not None:
        raise SwitchError(f"Only a suite has reference entrants, and {source} holds none; leave out --references.")
    if (source / LOADS).exists():
        return loads_report.write_report(source, out)
    with progress_bars() as bars:
        if (source / SWEEP).exists():
            return sweep_report.write_report(source, out, bars)
        if (source / RESULTS).exists() or (source / RESULT).exists():
            return run_report.write_report(source, out, bars)
    raise SwitchError(
        f"{source} holds no finished results; give the folder of run, suite, sweep, loads, train or evaluate --out."
    )
