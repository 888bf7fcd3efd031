"""One thin file for each command. Each imports its work when it runs, so that --help answers at once."""

from collections.abc import Callable

from switch_bench.commands import (
    compare,
    compile_all,
    evaluate,
    list_names,
    loads,
    report,
    reproduce,
    run,
    solve,
    suite,
    sweep,
    train,
    verify,
)

COMMANDS: dict[str, Callable[..., None]] = {
    "suite": suite.suite,
    "compare": compare.compare,
    "verify": verify.verify,
    "run": run.run,
    "solve": solve.solve,
    "evaluate": evaluate.evaluate,
    "train": train.train,
    "sweep": sweep.sweep,
    "loads": loads.loads,
    "reproduce": reproduce.reproduce,
    "report": report.report,
    "compile": compile_all.compile_all,
    "list": list_names.list_names,
}
