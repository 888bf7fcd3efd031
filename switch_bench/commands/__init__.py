"""The commands' flags, by subject. Each command imports its work when it runs, so that --help answers at once."""

from collections.abc import Callable

from switch_bench.commands import load_curves, others, runs, suites, sweeps

COMMANDS: dict[str, Callable[..., None]] = {
    "suite": suites.suite,
    "compare": suites.compare,
    "verify": suites.verify,
    "run": runs.run,
    "solve": runs.solve,
    "evaluate": runs.evaluate,
    "train": runs.train,
    "sweep": sweeps.sweep,
    "loads": load_curves.loads,
    "reproduce": others.reproduce,
    "report": others.report,
    "compile": others.compile_all,
    "list": others.list_names,
}
