"""A switch with buffers. Its box holds every state, so span bounds are proofs under both criteria."""

import numpy as np

from baselines.oracle.bellman import Residual, Table, iterate
from baselines.oracle.optimum.bracket import WORK, Bracket, Problem, Run, depth_for
from baselines.oracle.rewards import rounding_error
from switch_env.scenario import Scenario
from switch_env.support import Floats

_DROP_SHARE, _DROP_FLOOR = 1e-4, 1e-10  # the error of a drop rate: relative, and at least this
_MASS_ERROR = 1e-7  # of the whole, in an occupancy


class FiniteMDP:
    """The optimum, and what any policy's table costs and drops, under one criterion."""

    def __init__(self, scenario: Scenario, criterion: str, tolerance: float, most_sweeps: float | None = None) -> None:
        assert scenario.buffer
        self.problem, self._most_sweeps = Problem(scenario, criterion, tolerance), most_sweeps
        self.box = self.problem.box(scenario.buffer)

    def run(self, policy: Table = None) -> Run:
        """The values of a policy, or the optimal ones."""
        problem = self.problem
        tolerance = problem.tolerance / (100 if problem.average else 2)  # the average's default is set by long boxes
        run = problem.run(self.box, False, None, tolerance, policy=policy, most_sweeps=self._most_sweeps)
        if not problem.floor and run.high <= 3 * rounding_error(problem.scenario):  # nothing that happens has a cost
            return run._replace(low=0.0, high=0.0)
        return run._replace(low=min(max(run.low, problem.floor), run.high))

    def optimum(self) -> Bracket:
        """Bounds on the optimal cost and values."""
        run = self.run()
        return Bracket(run.low, run.high, run.post, run.post, run.spread)

    def drop_rate(self, policy: Table) -> float | None:
        """The share of the arriving packets that are dropped; under that criterion, with both discounted."""
        box, beta, values = self.box, self.problem.discount, np.zeros(self.box.shape)
        if not box.rates.any():
            return None
        shares = [overflow / box.rates.sum() for overflow in box.overflow]
        sweep = box.backups(values, beta, np.zeros(len(box.shape)), shares, policy=policy)

        def rate(residual: Residual) -> float:
            return float((1 - beta) * values[box.scenario.start] + beta * (residual.least + residual.most) / 2)

        def error(residual: Residual) -> float:
            return (residual.most - residual.least) / max(_DROP_SHARE * rate(residual), _DROP_FLOOR)

        residual = self.problem.settle(box, values, sweep, error, 1.0, self._most_sweeps)
        return max(rate(residual), 0.0) if error(residual) <= 100 else None

    def occupancy(self, policy: Table) -> Floats:
        """Σ βᵗ P(q(t) = q), or the long-run law."""
        box, beta, mass = self.box, self.problem.discount, np.zeros(self.box.shape)
        mass[box.scenario.start] = 1.0 if self.problem.average else 1 / (1 - beta)  # sweeps then keep the total
        sweep, most = box.flows(mass, policy, beta, keep=True), self._most_sweeps or WORK / max(mass.size, 10**4)
        iterate(mass, sweep, lambda r: r.lost + r.gained, _MASS_ERROR, most, depth=depth_for(box))
        return mass
