"""A scenario in words, from its dict."""

from switch_bench.output.table import Row


def describe_switch(scenario: Row) -> str:
    """Its size, buffers, reconfiguration delay and arrivals."""
    ports = scenario["ports"]
    arrivals = scenario["arrivals"] if isinstance(scenario["arrivals"], str) else "mixed"
    replayed = "replayed " if "replay" in scenario else ""
    sizes = sorted({size for row in scenario.get("buffer", ()) for size in row})
    buffers = f" with buffers of {' to '.join(map(str, dict.fromkeys([sizes[0], sizes[-1]])))}" if sizes else ""
    delay = f", reconfiguration in {_counted(slots, 'slot')}" if (slots := scenario.get("reconfiguration")) else ""
    phases = f" in {_counted(len(scenario['phases']), 'phase')}" if "phases" in scenario else ""
    return f"{ports}×{ports}{buffers}{delay}, {replayed}{arrivals} arrivals{phases}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def describe_problem(scenario: Row, criterion: str) -> str:
    """The switch, its load, and the cost that is scored."""
    rates = scenario["rates"]
    load = max(*map(sum, rates), *map(sum, zip(*rates, strict=True)))
    cost = "average cost per slot" if criterion == "average" else f"cost discounted by {scenario['discount']:.10g}"
    return f"{describe_switch(scenario)}, {'mean ' * ('phases' in scenario)}load {load:.4g}; {cost}"


def describe_scenario(scenario: Row, criterion: str) -> str:
    """Its name, and then the problem."""
    return f"{scenario['name']}: {describe_problem(scenario, criterion)}"
