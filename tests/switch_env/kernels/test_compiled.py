"""The kernel store, and numba's private names. If numba moves one, a test here fails."""

import os

import numba
import numpy as np
import pytest

from switch_env.kernels.compiled import kernel
from switch_env.kernels.intrinsics import call_at, pointer_to
from switch_env.kernels.numba_private import address_of, stack_ints

CALLER = """
from switch_env.kernels import kernel
from callee import shifted
@kernel
def answer(x): return shifted(x)
"""
CALLEE = "from switch_env.kernels import inline\nSHIFT = {}\n@inline\ndef shifted(x): return x + SHIFT\n"


@pytest.fixture
def answer(tmp_path, process):
    """Runs a kernel that calls one in another file. Gives its result, and whether it came from the store."""
    (tmp_path / "caller.py").write_text(CALLER)

    def run(shift, cache=tmp_path / "cache", **variables):
        (tmp_path / "callee.py").write_text(CALLEE.format(shift))
        code = "from caller import answer; print(answer(1), len(answer.stats.cache_hits))"
        environment = os.environ | {"SWITCH_ENV_CACHE": str(cache)} | variables
        return tuple(map(int, process("-B", "-c", code, cwd=tmp_path, env=environment).split()))

    return run


@pytest.mark.slow
def test_a_kernel_is_stored_and_never_stale_damaged_or_another_processor_s(answer, tmp_path):
    assert [answer(1), answer(1), answer(2)] == [(2, 0), (2, 1), (3, 0)]
    assert answer(2, NUMBA_CPU_NAME="generic") == (3, 0)
    for path in (tmp_path / "cache").rglob("*.bin"):
        path.write_bytes(path.read_bytes()[:-9] + bytes(9))
    assert answer(2) == (3, 0)


@pytest.mark.slow
def test_with_no_writable_cache_nothing_is_stored_anywhere(answer, tmp_path):
    blocked = tmp_path / "caller.py" / "cache"
    assert [answer(1, blocked), answer(2, blocked)] == [(2, 0), (3, 0)]
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["callee.py", "caller.py"]


def test_kernels_count_no_references():
    with pytest.raises(numba.NumbaError, match="NRT"):
        kernel(lambda: np.zeros(3))()


def test_a_kernel_can_be_called_by_its_address():
    callee = kernel(lambda pointer, word: word + np.uint64(pointer[0]), no_cpython_wrapper=True)
    address = address_of(callee, numba.uint64(numba.types.CPointer(numba.int64), numba.uint64))
    assert kernel(lambda at: call_at(at, pointer_to(at - at + 40), np.uint64(2)))(address) == 42


def test_arrays_on_the_stack():
    @kernel
    def last(value):
        table = stack_ints((2, 3))
        table[1, 2] = value
        return table[1][2], table.shape

    assert last(7) == (7, (2, 3))
