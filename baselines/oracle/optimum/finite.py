"""A switch with buffers. Its box holds every state, so span bounds are proofs under both criteria."""

from typing import Any

import numpy as np

from baselines.oracle.bellman import PolicyTable, Residual, iterate
from baselines.oracle.optimum.box_solver import MAX_UPDATES, BoxSolver, BoxValues, anderson_depth
from baselines.oracle.optimum.bracket import Bracket, checked_bounds
from baselines.oracle.rewards import mean_arrivals, rounding_error
from baselines.oracle.truncation import sweeps_within
from switch_env.model import mode_table
from switch_env.scenario import Scenario
from switch_env.support import Floats

_SHARE_TOLERANCE = 1e-4  # the usual relative error of a drop rate, or of a share of the slots
_DROP_FLOOR = 1e-10  # the absolute error of a drop rate that will always do
_DROP_MISS = 100  # times that error: a run that ends farther off gives no drop rate
_PIECE = 2**15  # states that are held at once
_MASS_DIVISOR = 1000  # of that tolerance, for the L1 norm of the residual at which an occupancy is done


class FiniteMDP:
    """The optimum, and what any policy's table costs and drops, under one criterion."""

    def __init__(self, scenario: Scenario, criterion: str, tolerance: float, max_sweeps: float | None = None) -> None:
        assert scenario.buffer
        self.solver = BoxSolver(scenario, criterion, tolerance)
        self._max_sweeps = max_sweeps
        self.box = self.solver.box(scenario.buffer)

    def value_iteration(self, policy: PolicyTable = None) -> BoxValues:
        """J, V and W of a policy, or the optimal ones."""
        solver = self.solver
        tolerance = solver.tolerance / (100 if solver.average else 2)  # the average's default is set by long boxes
        run = solver.value_iteration(
            self.box, optimistic=False, guess=None, tolerance=tolerance, policy=policy, max_sweeps=self._max_sweeps
        )
        if self._costs_nothing(run):
            return run._replace(low=0.0, high=0.0)
        low, high = checked_bounds(max(run.low, solver.floor), run.high)
        return run._replace(low=low, high=high)

    def _costs_nothing(self, run: BoxValues) -> bool:
        """Whether no packet with a holding cost ever comes, and all else that is charged is lost in rounding."""
        box = self.box
        if self.solver.floor or box.costs @ mean_arrivals(box.scenario, self.solver.discount):
            return False
        rounding = run.rounding if self.solver.average else rounding_error(box.scenario)
        return run.high <= 3 * rounding

    def optimum(self) -> Bracket:
        """Bounds on the optimal cost and values."""
        run = self.value_iteration()
        return Bracket(run.low, run.high, run.post_values, run.post_values, run.spread, run.rounding)

    def drop_rate(self, policy: PolicyTable, tolerance: float = _SHARE_TOLERANCE) -> float | None:
        """The share of the arriving packets that are dropped; under that criterion, with both discounted."""
        box = self.box
        beta = self.solver.discount
        arriving = mean_arrivals(box.scenario, beta).sum()
        if not arriving:
            return None
        values = np.zeros(box.shape)
        shares = [overflow / arriving for overflow in box.overflow]
        sweep = box.backups(values, beta, np.zeros(len(box.caps)), shares, policy=policy)

        def rate(residual: Residual) -> float:
            return float((1 - beta) * values[box.start] + beta * (residual.least + residual.most) / 2)

        def error(residual: Residual) -> float:
            return (residual.most - residual.least) / max(tolerance * rate(residual), _DROP_FLOOR)

        residual = self.solver.converge(box, values, sweep, error, 1.0, self._max_sweeps)
        if error(residual) <= _DROP_MISS:
            return max(rate(residual), 0.0)
        return None

    def reconfiguring(self, policy: PolicyTable, tolerance: float = _SHARE_TOLERANCE) -> float | None:
        """The share of the slots that changes of circuit take, discounted likewise. None with no circuit."""
        box = self.box
        if not box.scenario.reconfiguration:
            return None
        mass = self.occupancy(policy, tolerance).ravel()
        unserved = ~mode_table(box.scenario)[0]  # (modes, actions)
        total = 0.0
        for first in range(0, box.size, _PIECE):
            piece = slice(first, min(first + _PIECE, box.size))
            modes = np.arange(piece.start, piece.stop) // (box.size // len(unserved))
            total += mass[piece] @ (box.action_probs(policy, piece) * unserved[modes]).sum(axis=1)
        return min(max(float(total / mass.sum()), 0.0), 1.0)

    def shares(self, policy: PolicyTable, tolerance: float = _SHARE_TOLERANCE) -> dict[str, Any]:
        """The `drop_rate` and `reconfiguring` of an Evaluation."""
        return {"drop_rate": self.drop_rate(policy, tolerance), "reconfiguring": self.reconfiguring(policy, tolerance)}

    def occupancy(self, policy: PolicyTable, tolerance: float = _SHARE_TOLERANCE) -> Floats:
        """d of a policy, with the box's shape."""
        box = self.box
        beta = self.solver.discount
        mass = np.zeros(box.shape)
        mass[box.start] = 1.0 if self.solver.average else 1 / (1 - beta)  # sweeps then keep the total
        sweep = box.flows(mass, policy, beta, clip=True)
        max_sweeps = self._max_sweeps or sweeps_within(MAX_UPDATES, mass.size)
        target = tolerance / _MASS_DIVISOR
        iterate(mass, sweep, lambda residual: residual.l1_norm, target, max_sweeps, depth=anderson_depth(box))
        return mass
