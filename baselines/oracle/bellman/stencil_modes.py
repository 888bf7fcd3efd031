"""Service and changes of phase on a switch with modes, as compiled loops.

Tables have shape (M, R, C): M modes, and the states of the queues as R rows of C columns. The first queues number the
rows, and the others the columns. Service acts on each part alone, so two small tables say where it leads.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.oracle.bellman.stencil_nxn import SparsePolicy, entries
from switch_env.kernels import inline, kernel
from switch_env.support import Floats


class Departures(NamedTuple):
    """What each schedule does to some of the queues, in each of their n states. A last schedule serves nothing."""

    left: Any  # uint32 (N! + 1, n): their state after service
    earned: Floats  # (N! + 1, n)


class ModeService(NamedTuple):
    """Where each action leads in each mode, and what it earns. Unsigned indices need no check for wrapping."""

    schedule: Any  # uint32 (M, N!): the schedule that is served; N! for none
    following: Any  # uint32 (M, N!): the next mode, before the phase moves
    rows: Departures
    columns: Departures


@inline
def _after_service(service: ModeService, mode: int, row: int, column: int, action: Any) -> tuple[Any, Any, Any]:
    """The mode, row and column that an action leads to."""
    schedule = service.schedule[mode, action]
    return service.following[mode, action], service.rows.left[schedule, row], service.columns.left[schedule, column]


@inline
def _action_value(post_values: Floats, service: ModeService, mode: int, row: int, column: int, action: Any) -> float:
    """r + W of one action in one state."""
    schedule = service.schedule[mode, action]
    reward = service.rows.earned[schedule, row] + service.columns.earned[schedule, column]
    value: float = reward + post_values[_after_service(service, mode, row, column, action)]
    return value


@kernel
def choose(values: Floats, kept: float, post_values: Floats, service: ModeService, scratch: Floats) -> None:
    """`V ← kept · V + max_a (r + W)`. `scratch` has shape (3, C).

    The running maximum takes turns between two rows of `scratch`. In place, it would compile to a conditional store,
    which is several times as slow.
    """
    modes, rows, columns = values.shape
    actions = service.schedule.shape[1]
    lowest = scratch[2]
    for column in range(columns):
        lowest[column] = -np.inf
    for row in range(rows):  # outermost, since all modes read the same few rows of W
        for mode in range(modes):
            out = values[mode, row]
            best = lowest
            for action in range(actions):
                schedule = service.schedule[mode, action]
                after = post_values[service.following[mode, action], service.rows.left[schedule, row]]
                better = out if action == actions - 1 and kept == 0 else scratch[action % 2]
                if schedule < actions:
                    left, earned = service.columns.left[schedule], service.columns.earned[schedule]
                    row_earned = service.rows.earned[schedule, row]
                    for column in range(columns):
                        better[column] = _larger(row_earned + earned[column] + after[left[column]], best[column])
                elif action > 0:  # it serves nothing, as most do, and this loop takes vector instructions
                    for column in range(columns):
                        better[column] = _larger(after[column], best[column])
                else:
                    better = after
                best = better
            if kept != 0:
                for column in range(columns):
                    out[column] = kept * out[column] + best[column]


@inline
def _larger(a: float, b: float) -> float:
    """`max` in the form that compiles to one instruction."""
    return a if a > b else b


@kernel
def best_actions(actions: Any, post_values: Floats, service: ModeService) -> None:
    """Write the first action that has the largest r + W into `actions`, which is int32."""
    for mode in range(actions.shape[0]):
        for row in range(actions.shape[1]):
            for column in range(actions.shape[2]):
                best = -np.inf
                for action in range(service.schedule.shape[1]):
                    value = _action_value(post_values, service, mode, row, column, action)
                    if action == 0 or value > best:
                        best = value
                        actions[mode, row, column] = action


@kernel
def follow(values: Floats, kept: float, post_values: Floats, service: ModeService, policy: SparsePolicy) -> None:
    """`choose` with a policy's mean in place of the maximum."""
    modes, rows, columns = values.shape
    for mode in range(modes):
        for row in range(rows):
            for column in range(columns):
                total = kept * values[mode, row, column]
                first, last = entries(policy, (mode * rows + row) * columns + column)
                for entry in range(first, last):
                    action = np.uint64(policy.actions[entry])
                    total += policy.probs[entry] * _action_value(post_values, service, mode, row, column, action)
                values[mode, row, column] = total


@kernel
def serve(after: Floats, mass: Floats, service: ModeService, policy: SparsePolicy) -> None:
    """The transpose of `follow`: adds to `after` where `mass` lies after service."""
    modes, rows, columns = mass.shape
    for mode in range(modes):
        for row in range(rows):
            for column in range(columns):
                first, last = entries(policy, (mode * rows + row) * columns + column)
                for entry in range(first, last):
                    place = _after_service(service, mode, row, column, np.uint64(policy.actions[entry]))
                    after[place] += policy.probs[entry] * mass[mode, row, column]


@kernel
def mix_phases(out: Floats, kept: float, weights: Floats, table: Floats) -> None:
    """`out ← kept · out + weights @ table`, for weights of shape (K, K) and tables of shape (K, n)."""
    for phase in range(len(out)):
        target = out[phase]
        for p in range(len(target)):
            target[p] *= kept
        for other in range(len(table)):
            weight, source = weights[phase, other], table[other]
            for p in range(len(target)):
                target[p] += weight * source[p]
