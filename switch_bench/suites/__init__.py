"""Anyone's algorithm on the frozen tasks, under a budget: `suite`, `compare` and `verify`."""
