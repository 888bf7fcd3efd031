import pytest

from agents.storage import RunSettings
from switch_bench.sweeps import warm_up


@pytest.mark.parametrize(("first", "helper_works"), [(True, True), (True, False), (False, True)])
def test_a_first_run_compiles_in_another_process_or_else_in_this_one(first, helper_works, light, monkeypatch):
    runs, here = [RunSettings.of("ppo", light, 0, {})], []
    monkeypatch.setattr(warm_up, "has_no_kernels_yet", lambda: first)
    monkeypatch.setattr(warm_up, "usable_cores", lambda: 2)
    monkeypatch.setattr(warm_up, "compile_ahead", here.extend)
    if not helper_works:
        monkeypatch.setattr(warm_up, "_COMPILE", "no_such_module:function")
    with warm_up.compiling_ahead(runs):
        assert not here
    assert here == ([] if first and helper_works else runs)
