"""Where numba has moved a private name, kernels give the same results, after one warning."""

import json
import os
import sys
import warnings

import numba
import numpy as np
import pytest
from numba.core.base import BaseContext
from numba.core.compiler import CompileResult
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher

OPTIONS = ("_nrt", "forceinline", "no_cpython_wrapper", "no_cfunc_wrapper")
ATTRIBUTES = {
    "make_array": BaseContext,
    "_cache": CPUDispatcher,
    "overloads": CPUDispatcher,
    "_rebuild": CompileResult,
    "_reduce": CompileResult,
    "fndesc": CompileResult,
    "library": CompileResult,
} | dict.fromkeys(OPTIONS, CPUTargetOptions)


def asked_by_us():
    return sys._getframe(2).f_globals.get("__name__", "").startswith("switch_env")


def hide(patch, name):
    """Make an attribute or option unknown to our code. numba itself still needs it."""
    owner, njit = ATTRIBUTES[name], numba.njit
    original, lookup = getattr(owner, name, None), owner.__getattribute__

    class OnClass:
        def __get__(self, instance, kind):
            if asked_by_us():
                raise AttributeError(name)
            return original.__get__(instance, kind) if name == "make_array" else original

    def on_instance(self, asked):
        if asked == name and asked_by_us():
            raise AttributeError(name)
        return lookup(self, asked)

    def strict_njit(*function, **options):
        assert name not in options
        return njit(*function, **options)

    patch.setattr(numba, "njit", strict_njit)
    if name in (*OPTIONS, "_rebuild", "make_array"):
        patch.setattr(owner, name, OnClass())
    else:
        patch.setattr(owner, "__getattribute__", on_instance)


def hide_modules(patch):
    real = __import__

    def guarded(name, *arguments, **keywords):
        if name.startswith("numba.core") and asked_by_us():
            raise ImportError(name)
        return real(name, *arguments, **keywords)

    patch.setattr("builtins.__import__", guarded)


def call_by_address():
    """42, from kernels that use every private name."""
    from switch_env.kernels import address_of, call_at, inline, kernel, pointer_to, stack_ints

    @inline
    def add(pointer, word):
        room = stack_ints((2,))
        room[1] = pointer[0]
        return word + np.uint64(room[1])

    callee = kernel(lambda pointer, word: add(pointer, word), no_cpython_wrapper=True)
    address = address_of(callee, numba.uint64(numba.types.CPointer(numba.int64), numba.uint64))
    return kernel(lambda at: call_at(at, pointer_to(at - at + 40), np.uint64(2)))(address)


def env_steps():
    import gymnasium as gym

    env = gym.make_vec("switch_env:Switch2x2-v0", 1)  # its kernel has the arrays on the stack
    env.reset(seed=3)
    steps = [env.step(np.array([action])) for action in (0, 0, 0, 0, 1, 0, 1, 1)]
    return [[observations[0].tolist(), rewards.tolist()] for observations, rewards, *_ in steps]


@pytest.mark.parametrize("name", sorted(set(ATTRIBUTES) - {"make_array"}))  # that one is looked for on import
def test_kernels_run_without_each_name(name, monkeypatch, tmp_path):
    from switch_env import SwitchWarning

    if name == "_rebuild":
        assert call_by_address() == 42  # so that there is code to load
    if name == "_reduce":
        monkeypatch.setenv("SWITCH_ENV_CACHE", str(tmp_path))  # so that there is code to save
    monkeypatch.setattr("switch_env.kernels.numba_private._warned", False)
    hide(monkeypatch, name)
    with pytest.warns(SwitchWarning, match=rf"numba .*\({name}\).*slower") as caught:
        assert call_by_address() == 42
    assert [warning.category for warning in caught].count(SwitchWarning) == 1


@pytest.mark.slow
def test_without_make_array_scratch_arrays_are_on_the_heap(process, tmp_path):
    found = json.loads(process("-P", __file__, "make_array", env=os.environ | {"SWITCH_ENV_CACHE": str(tmp_path)}))
    assert found == {"answer": 42, "warnings": ["SwitchWarning"]}


@pytest.mark.slow
def test_the_package_imports_and_steps_without_any_of_them(process, tmp_path):
    found = json.loads(process("-P", __file__, env=os.environ | {"SWITCH_ENV_CACHE": str(tmp_path)}))
    assert found == {"answer": 42, "steps": env_steps(), "warnings": ["SwitchWarning"]}
    assert any(any(observation) for observation, _ in found["steps"]) and not list(tmp_path.rglob("*.bin"))


if __name__ == "__main__":
    patch, only = pytest.MonkeyPatch(), sys.argv[1:]
    if not only:
        hide_modules(patch)
    for hidden in only or ("_cache", "fndesc", "make_array", *OPTIONS):
        hide(patch, hidden)
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as given:
        results = {"answer": call_by_address()} | ({} if only else {"steps": env_steps()})
    print(json.dumps(results | {"warnings": [warning.category.__name__ for warning in given]}))
