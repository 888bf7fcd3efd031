"""What a person runs: the `switch-bench` command. It has no public Python names."""

__all__: list[str] = []
