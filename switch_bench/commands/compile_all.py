"""`switch-bench compile`."""

from switch_bench.commands import flags as f


def compile_all(as_json: f.Json = False) -> None:
    """Compile now what first calls would wait for, as for a container image or a cluster's nodes."""
    from switch_bench.jobs.compile_all import compile_all

    compile_all(as_json)
