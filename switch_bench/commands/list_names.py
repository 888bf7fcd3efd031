"""`switch-bench list`."""

from switch_bench.commands import flags as f


def list_names(as_json: f.Json = False) -> None:
    """List the built-in scenarios, the suites' tasks, the rules and the pretrained agents."""
    from switch_bench.jobs import list_names as job

    job.list_names(as_json)
