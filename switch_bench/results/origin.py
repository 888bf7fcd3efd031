"""Where results came from: the command or Python call, and the packages' versions."""

import functools
from contextvars import ContextVar
from typing import Any, cast

from switch_bench.startup import COMMAND
from switch_env.kernels import Function
from switch_env.storage import package_versions
from switch_env.support import brief

_CALL = ContextVar("call", default="")  # the outermost job that is running, as Python


def provenance() -> dict[str, Any]:
    """How the results at hand came about."""
    return {"command": COMMAND.get() or _CALL.get(), "versions": package_versions()}


def records_its_call(job: Function) -> Function:
    """Have results name the Python call that made them, unless a command did."""

    @functools.wraps(job)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        words = [*(brief(value, 400) for value in arguments), *(f"{k}={brief(v, 400)}" for k, v in keywords.items())]
        token = _CALL.set(_CALL.get() or f"switch_bench.{job.__name__}({', '.join(words)})")
        try:
            return job(*arguments, **keywords)
        finally:
            _CALL.reset(token)

    return cast(Function, wrapper)
