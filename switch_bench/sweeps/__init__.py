"""Our algorithms over scenarios and seeds: `sweep`."""
