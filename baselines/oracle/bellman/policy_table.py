"""A policy's probabilities over a box as a sparse table. States whose schedules tie in the same way share a row."""

import math

import numpy as np

from baselines.oracle.bellman.box import Box
from baselines.oracle.bellman.stencil_nxn import SparsePolicy
from baselines.oracle.progress import report_share
from baselines.oracle.truncation import format_bytes
from baselines.policy import Policy
from switch_env.support import Bools, Floats, Ints, SwitchError

_ENTRY_BYTES = 24  # an action and its probability, twice: joining the pieces copies them
_ROW_BYTES = 16  # where a row begins, twice
_KEY_BYTES = 120  # about what a dict takes to remember a row


class TableTooLarge(SwitchError):
    """A policy randomises over so many schedules that its table does not fit."""


class SparseBox(Box):
    """A box for any number of ports. Its table of a policy is a `SparsePolicy`."""

    is_threaded = True

    def tabulate(self, policy: Policy, max_memory: float = math.inf) -> SparsePolicy:
        """See `Box`."""
        rows = np.empty(self.size, dtype=np.int32)
        known: dict[bytes, int] = {}
        sizes, actions, weights = [], [], []
        count = 0  # of rows
        spent = 0  # bytes
        for piece, states in self.chunks():
            probs = self.checked_probs(policy, states)
            support = probs > 0
            is_uniform = np.array_equal(probs, support * probs.max(axis=1, keepdims=True))
            if is_uniform:
                rows[piece], new = _shared_rows(support, known, count)
            else:
                new = np.arange(len(states))
                rows[piece] = count + new
            new_probs = probs[new] / probs[new].sum(axis=1, keepdims=True, dtype=np.float64)
            sizes.append(support[new].sum(axis=1))
            actions.append(support[new].nonzero()[1].astype(np.int32))
            weights.append(new_probs[support[new]])
            count += len(new)
            spent += _ROW_BYTES * len(new) + _ENTRY_BYTES * len(actions[-1])
            if spent + _KEY_BYTES * len(known) > max_memory:
                raise TableTooLarge(
                    f"The table of the probabilities of {policy.name!r} needs more than the {format_bytes(max_memory)} "
                    "that the memory limit leaves. Raise the limit (--max-memory), or simulate it."
                )
            report_share(f"asking about {len(rows):,} states", piece.stop / len(rows))
        firsts = np.concatenate([[0], *sizes]).cumsum()
        return SparsePolicy(rows, firsts, np.concatenate(actions), np.concatenate(weights))

    def deterministic(self, actions: np.ndarray) -> SparsePolicy:
        """The table of the policy that takes these actions, int32 of shape (states,). It has a row for each action."""
        count = self.schedule_count
        return SparsePolicy(actions, np.arange(count + 1), np.arange(count, dtype=np.int32), np.ones(count))

    def action_probs(self, policy: SparsePolicy, piece: slice | Ints) -> Floats:
        """See `Box`."""
        rows = policy.rows[piece]
        firsts = policy.firsts[rows]
        sizes = policy.firsts[rows + 1] - firsts
        earlier = sizes.cumsum() - sizes  # the entries of the states before each
        entries = np.arange(sizes.sum()) + np.repeat(firsts - earlier, sizes)
        states = np.repeat(np.arange(len(rows)), sizes)
        probs = np.zeros((len(rows), self.schedule_count))
        probs[states, policy.actions[entries]] = policy.probs[entries]
        return probs


def _shared_rows(support: Bools, known: dict[bytes, int], count: int) -> tuple[Ints, Ints]:
    """Each state's row, by its set of schedules; and the states that begin new rows, numbered from `count`.

    `support` has shape (states, N!). `known` holds the row of each set, and receives the new ones.
    """
    packed = np.packbits(support, axis=1)
    packed = np.ascontiguousarray(np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8))))  # to whole words
    key_type = np.uint64 if packed.shape[1] == 8 else f"V{packed.shape[1]}"  # numbers sort faster than bytes
    _, firsts, kinds = np.unique(packed.view(key_type)[:, 0], return_index=True, return_inverse=True)
    rows: list[int] = []
    new: list[int] = []
    for first in firsts.tolist():
        key = packed[first].tobytes()
        if key not in known:
            known[key] = count + len(new)
            new.append(first)
        rows.append(known[key])
    return np.array(rows)[kinds], np.array(new, dtype=np.int64)
