"""A policy's probabilities over a box as a sparse table. States whose schedules tie in the same way share a row."""

import numpy as np

from baselines.oracle.bellman.box import Box
from baselines.oracle.bellman.stencil_nxn import SparsePolicy
from baselines.oracle.progress import report_share
from baselines.oracle.truncation import format_bytes
from baselines.policy import Policy
from switch_env.support import Floats, Ints, SwitchError

_ENTRY_BYTES, _ROW_BYTES = 24, 16  # with the copy that joins the pieces
_KEY_BYTES = 120  # for each row that is remembered


class TableTooLarge(SwitchError):
    """A policy randomises over so many schedules that its table does not fit."""


def tabulate(policy: Policy, box: Box, max_memory: float) -> SparsePolicy:
    """Ask a policy about every state of a box. Its distinct rows may take `max_memory`."""
    rows = np.empty(box.size, dtype=np.int32)
    known: dict[bytes, int] = {}
    sizes, actions, weights, count, spent = [], [], [], 0, 0
    for piece, states in box.chunks():
        probs = box.checked_probs(policy, states)
        support = probs > 0
        if np.array_equal(probs, support * probs.max(axis=1, keepdims=True)):
            rows[piece], new = _shared_rows(np.packbits(support, axis=1), known, count)
        else:
            rows[piece], new = count + np.arange(len(states)), np.arange(len(states))
        kept = probs[new] / probs[new].sum(axis=1, keepdims=True, dtype=np.float64)
        sizes.append(support[new].sum(axis=1))
        actions.append(support[new].nonzero()[1].astype(np.int32))
        weights.append(kept[support[new]])
        count, spent = count + len(new), spent + _ROW_BYTES * len(new) + _ENTRY_BYTES * len(actions[-1])
        if spent + _KEY_BYTES * len(known) > max_memory:
            raise TableTooLarge(
                f"The table of the probabilities of {policy.name!r} needs more than the {format_bytes(max_memory)} "
                "that the memory limit leaves. Raise the limit (--max-memory), or simulate it."
            )
        report_share(f"asking about {len(rows):,} states", piece.stop / len(rows))
    return SparsePolicy(rows, np.concatenate([[0], *sizes]).cumsum(), np.concatenate(actions), np.concatenate(weights))


def _shared_rows(packed: np.ndarray, known: dict[bytes, int], count: int) -> tuple[Ints, Ints]:
    """Each state's row, by its set of schedules; and the states that begin new rows, numbered from `count`."""
    packed = np.ascontiguousarray(np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8))))
    keys = packed.view(np.uint64 if packed.shape[1] == 8 else f"V{packed.shape[1]}")[:, 0]
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    rows: list[int] = []
    new: list[int] = []
    for first in firsts.tolist():
        if (key := packed[first].tobytes()) not in known:
            known[key] = count + len(new)
            new.append(first)
        rows.append(known[key])
    return np.array(rows)[kinds], np.array(new, dtype=np.int64)


def deterministic(actions: np.ndarray, schedules: int) -> SparsePolicy:
    """The policy that takes these actions, int32 of shape (states,)."""
    return SparsePolicy(actions, np.arange(schedules + 1), np.arange(schedules, dtype=np.int32), np.ones(schedules))


def dense_probs(policy: SparsePolicy, piece: slice, schedules: int) -> Floats:
    """The probabilities in a range of states, shape (count, schedules)."""
    rows = policy.rows[piece]
    firsts, sizes = policy.firsts[rows], policy.firsts[rows + 1] - policy.firsts[rows]
    entries = np.arange(sizes.sum()) + np.repeat(firsts - (sizes.cumsum() - sizes), sizes)
    probs = np.zeros((len(rows), schedules))
    probs[np.repeat(np.arange(len(rows)), sizes), policy.actions[entries]] = policy.probs[entries]
    return probs
