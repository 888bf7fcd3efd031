"""`switch-bench list`."""

from switch_bench.commands import flags as f


def list_names(as_json: f.Json = False) -> None:
    """List the built-in scenarios and policies."""
    from switch_bench.results import show_names

    show_names(as_json)
