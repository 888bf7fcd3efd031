"""The bound "lp": the best fractional service of one path's first T slots, by SciPy's HiGHS.

    minimise    Σ βᵗ c·q(t),  with q(t + 1) = y(t) + A(t)
    subject to  s(t) + y(t) = q(t),  s(t) ≥ 0,  y(t) ≥ 0,  and at most 1 of s(t) at each port

Later slots count little, and keep the bound "ports". The mean gain over "ports" on a few paths is added to that bound.
"""

import math

import numpy as np

from baselines.hindsight.ports import SeparatePorts
from baselines.oracle import report_share
from baselines.simulation import evaluation_streams
from switch_env.scenario import Scenario
from switch_env.support import Floats, Ints, SwitchError
from switch_env.traffic import compile_traffic

_LAST_WEIGHT = 0.02  # βᵀ. The slots after T hold about this share of the cost
_USUAL_SECONDS = 40  # for all paths together
_MOST_SECONDS = 400
_FEWEST_PATHS = 8
_MOST_PATHS = 64  # "lp" less "ports" varies little from path to path, so more would gain nothing


def program_slots(scenario: Scenario) -> int:
    """T."""
    return math.ceil(math.log(_LAST_WEIGHT) / math.log(scenario.discount))


def _seconds_for_one(scenario: Scenario) -> float:
    """A fit to the times of one program at load 0.9 with unequal costs: 0.3 s at 4 ports, 3 s at 8 and 180 s at 16."""
    for_390_slots = 0.2 * (scenario.ports / 4) ** 2 + 2 * (scenario.ports / 8) ** 6.5
    return float(for_390_slots * (program_slots(scenario) / 390) ** 1.2)


def affordable_paths(scenario: Scenario) -> int:
    """How many paths get a program. A size that would take too long is refused."""
    seconds = _seconds_for_one(scenario)
    paths = 1 if scenario.trace else int(np.clip(_USUAL_SECONDS / seconds, _FEWEST_PATHS, _MOST_PATHS))
    if paths * seconds > _MOST_SECONDS:
        raise SwitchError(
            f'The bound "lp" could take over {_MOST_SECONDS // 60} minutes at {scenario.ports} ports and the '
            f'discount {scenario.discount:g}. Use "ports", which is nearly as tight where costs are equal.'
        )
    return paths


def gains_over_ports(scenario: Scenario, count: int, seed: int) -> Floats:
    """What the program adds to the bound "ports", on the first `count` paths of a seed. Shape (count,)."""
    start = np.array(scenario.start)
    streams, _ = evaluation_streams(seed, count)
    ports = SeparatePorts(scenario, compile_traffic(scenario), streams, start, scenario.discount)
    by_ports = np.zeros(count)
    arrivals = []
    for _ in range(program_slots(scenario)):
        by_ports += ports.run(1)
        arrivals.append(ports.paths.arrivals.copy())
    least = np.empty(count)
    for path, own in enumerate(np.stack(arrivals, axis=1)):
        report_share(f"solving {count} linear programs", path / count)
        least[path] = least_fractional_cost(scenario, np.vstack([start, own[:-1]]))
    return np.maximum(least - by_ports, 0)  # it is no less, but for the solver's rounding


def least_fractional_cost(scenario: Scenario, joining: Ints) -> float:
    """The program's value. `joining`, shape (T, N²), has the packets that first wait in each slot."""
    from scipy import optimize, sparse  # here, to keep SciPy out of the start-up

    slots, size = joining.shape
    ports = scenario.ports
    prices = np.outer(scenario.discount ** np.arange(slots), np.ravel(scenario.costs)).ravel()  # of each q(t)
    unit = prices.max()
    one = sparse.eye(slots * size)
    earlier = sparse.eye(slots * size, k=-size)
    at_ports = np.vstack([np.kron(np.eye(ports), np.ones(ports)), np.kron(np.ones(ports), np.eye(ports))])
    limits = sparse.kron(sparse.eye(slots), sparse.csr_array(at_ports))
    # The variables are every s(t), and then every y(t).
    result = optimize.linprog(
        np.concatenate([prices, prices]) / unit,
        A_ub=sparse.hstack([limits, sparse.csr_array(limits.shape)]),
        b_ub=np.ones(limits.shape[0]),
        A_eq=sparse.hstack([one, one - earlier]),
        b_eq=joining.ravel(),
    )
    if not result.success:
        raise SwitchError(f'HiGHS could not solve the bound "lp": {result.message} Use "ports".')
    return float(unit * result.fun)
