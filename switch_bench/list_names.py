"""`list`: the built-in scenarios, tasks and policies."""

from collections.abc import Sequence

from agents.pretrained import pretrained_names
from baselines import POLICIES
from switch_bench.output import NONE, print_json, print_line, print_table, table_of
from switch_env import SCENARIOS, SUITES, TASKS, Scenario, get_scenario


def list_names(as_json: bool) -> None:
    """Print the built-in scenarios, tasks, baselines and pretrained policies."""
    scenarios = [get_scenario(name) for name in SCENARIOS]
    if as_json:
        described = [scenario.to_dict() for scenario in scenarios]
        policies = [{"name": name, "description": text} for name, text in POLICIES.items()]
        tasks = [vars(task) | {"scenario": task.scenario.name, "env_id": task.env_id} for task in TASKS.values()]
        suites = {name: list(suite.tasks) for name, suite in SUITES.items()}
        listed = {"scenarios": described, "policies": policies, "pretrained": pretrained_names()}
        print_json(listed | {"tasks": tasks, "suites": suites})
        return
    columns = [
        ("scenario", False, list(SCENARIOS)),
        ("ports", True, [str(scenario.ports) for scenario in scenarios]),
        ("load", True, [f"{scenario.load:g}" for scenario in scenarios]),
        ("rates", False, [_flat(scenario.rates) for scenario in scenarios]),
        ("costs", False, [_flat(scenario.costs) for scenario in scenarios]),
        ("discount", True, [f"{scenario.discount:g}" for scenario in scenarios]),
        ("arrivals", False, [str(scenario.arrivals) for scenario in scenarios]),
        ("buffer", True, [_buffer_text(scenario) for scenario in scenarios]),
        ("reconfiguration", True, [str(scenario.reconfiguration or NONE) for scenario in scenarios]),
        ("phases", True, [str(len(scenario.phases or ()) or NONE) for scenario in scenarios]),
    ]
    print_table(table_of(columns, ["With phases, the load and the rates are their stationary means."]))
    print_line()
    for name, suite in SUITES.items():
        borrowed = {task.suite for task in suite.tasks.values()} - {name}
        if borrowed:
            print_line(f"Suite {name} has the tasks of {' and '.join(borrowed)}, with a budget of {suite.step_name}.")
            print_line()
            continue
        tests = [task.tests for task in suite.tasks.values()]
        print_table(table_of([(f"task of suite {name}", False, list(suite.tasks)), ("tests", False, tests)]))
        print_line()
    print_table(table_of([("policy", False, list(POLICIES)), ("picks", False, list(POLICIES.values()))]))
    print_line()
    print_table(table_of([("pretrained policy", False, pretrained_names())]))


def _buffer_text(scenario: Scenario) -> str:
    return _flat([scenario.buffer]).removeprefix("all ") if scenario.buffer else NONE


def _flat(matrix: Sequence[Sequence[float]]) -> str:
    values = [f"{value:.3g}" for row in matrix for value in row]
    return f"all {values[0]}" if len(set(values)) == 1 else ",".join(values)
