"""Service on a switch with modes, over tables of shape (M, S): M modes, and the S states of the queues, flat."""

from typing import Any, NamedTuple

import numpy as np

from baselines.oracle.bellman.stencil_nxn import SparsePolicy
from switch_env.kernels import inline, kernel
from switch_env.support import Bools, Floats, Ints


class ModeService(NamedTuple):
    """Where each action leads in each mode, and what it earns."""

    served: Bools  # (M, N!): whether the action's queues are served
    following: Ints  # (M, N!): the next mode, before the phase moves
    queues: Ints  # (N!, N): each action's queues
    busy: Any  # uint32 (S,): the non-empty queues, as bits
    strides: Ints  # (N²,)
    rewards: Floats  # (N²,)


@inline
def _serve(service: ModeService, mode: int, state: int, action: Any) -> tuple[np.uint64, np.uint64, float]:
    """The mode and the state of the queues after service, and the reward."""
    reward = 0.0
    if service.served[mode, action]:
        busy = service.busy[np.uint64(state)]
        for port in range(service.queues.shape[1]):
            queue = np.uint64(service.queues[action, port])
            sent = np.int64(busy >> queue) & 1
            state -= sent * service.strides[queue]
            reward += sent * service.rewards[queue]
    return np.uint64(service.following[mode, action]), np.uint64(state), reward


@kernel
def choose(values: Floats, kept: float, post_values: Floats, service: ModeService, best: Floats) -> None:
    """`V ← kept · V + max_a (r + W)`. `best`, of shape (S,), is scratch."""
    for mode in range(len(values)):
        for state in range(len(best)):
            best[state] = -np.inf
        for action in range(len(service.queues)):
            after = post_values[service.following[mode, action]]
            if service.served[mode, action]:
                for state in range(len(best)):
                    _, left, reward = _serve(service, mode, state, action)
                    best[state] = max(best[state], reward + after[left])
            else:  # most actions leave the queues as they are, and this loop takes vector instructions
                for state in range(len(best)):
                    best[state] = after[state] if after[state] > best[state] else best[state]
        for state in range(len(best)):
            values[mode, state] = kept * values[mode, state] + best[state]


@kernel
def best_actions(actions: Any, post_values: Floats, service: ModeService) -> None:
    """Write the first action that has the largest r + W into `actions`, of shape (M, S)."""
    for mode in range(len(actions)):
        for state in range(actions.shape[1]):
            best, chosen = -np.inf, 0
            for action in range(len(service.queues)):
                following, left, reward = _serve(service, mode, state, action)
                value = reward + post_values[following, left]
                chosen, best = action if value > best else chosen, max(best, value)
            actions[mode, state] = chosen


@kernel
def follow(values: Floats, kept: float, post_values: Floats, service: ModeService, policy: SparsePolicy) -> None:
    """`choose` with a policy's mean in place of the maximum."""
    for mode in range(len(values)):
        for state in range(values.shape[1]):
            row, total = policy.rows[mode * values.shape[1] + state], kept * values[mode, state]
            for entry in range(policy.firsts[row], policy.firsts[row + 1]):
                following, left, reward = _serve(service, mode, state, np.int64(policy.actions[entry]))
                total += policy.probs[entry] * (reward + post_values[following, left])
            values[mode, state] = total


@kernel
def serve(after: Floats, mass: Floats, service: ModeService, policy: SparsePolicy) -> None:
    """The transpose of `follow`: adds to `after` where `mass` lies after service."""
    for mode in range(len(mass)):
        for state in range(mass.shape[1]):
            row = policy.rows[mode * mass.shape[1] + state]
            for entry in range(policy.firsts[row], policy.firsts[row + 1]):
                following, left, _ = _serve(service, mode, state, np.int64(policy.actions[entry]))
                after[following, left] += policy.probs[entry] * mass[mode, state]
