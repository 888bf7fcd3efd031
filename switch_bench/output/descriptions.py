"""A scenario in words, from its dict."""

from switch_bench.output.table import Row


def describe_switch(scenario: Row) -> str:
    """Its size, buffers, reconfiguration delay and arrivals.

    >>> describe_switch({"ports": 2, "arrivals": "poisson", "buffer": [[4, 8], [8, 4]]})
    '2×2 with buffers of 4 to 8, poisson arrivals'
    """
    text = f"{scenario['ports']}×{scenario['ports']}"
    sizes = [size for row in scenario.get("buffer", ()) for size in row]
    if sizes:
        text += f" with buffers of {min(sizes)}"
        if max(sizes) > min(sizes):
            text += f" to {max(sizes)}"
    if scenario.get("reconfiguration"):
        text += f", reconfiguration in {_counted(scenario['reconfiguration'], 'slot')}"
    arrivals = scenario["arrivals"] if isinstance(scenario["arrivals"], str) else "mixed"
    if "replay" in scenario:
        arrivals = f"replayed {arrivals}"
    text += f", {arrivals} arrivals"
    if "phases" in scenario:
        text += f" in {_counted(len(scenario['phases']), 'phase')}"
    return text


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def describe_problem(scenario: Row, criterion: str) -> str:
    """The switch, its load, and the cost that is scored."""
    rates = scenario["rates"]
    load = max(*map(sum, rates), *map(sum, zip(*rates, strict=True)))
    cost = "average cost per slot" if criterion == "average" else f"cost discounted by {scenario['discount']:.10g}"
    load_name = "mean load" if "phases" in scenario else "load"
    return f"{describe_switch(scenario)}, {load_name} {load:.4g}; {cost}"


def describe_scenario(scenario: Row, criterion: str) -> str:
    """Its name, and then the problem."""
    return f"{scenario['name']}: {describe_problem(scenario, criterion)}"
