"""Stored documents: reading and checking them, and where they came from."""

import functools
from collections.abc import Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any, cast

from pydantic import BaseModel, ConfigDict, ValidationError

from switch_bench.startup import COMMAND
from switch_bench.storage.legacy import migrate
from switch_env import SwitchError
from switch_env.kernels import Function
from switch_env.storage import package_versions, read_json
from switch_env.support import brief

_LONGEST_ARGUMENT = 400  # characters
_CALL = ContextVar("call", default="")  # the outermost job that is running, as Python


def provenance() -> dict[str, Any]:
    """How the results at hand came about."""
    return {"command": COMMAND.get() or _CALL.get(), "versions": package_versions()}


def provenance_with_earlier(stored: Mapping[str, Any], trials: list[str], are_all: bool) -> dict[str, Any]:
    """`provenance`, where these trials are an earlier release's, and `stored` is the summary that they had, if any.

    They and their own provenance go under `earlier`. Where other trials join them, a version names both.
    """
    present = provenance()
    known = stored.get("earlier", stored)
    versions = {name: known.get("versions", {}).get(name, "unknown") for name in present["versions"]}
    earlier = {"command": known.get("command", present["command"]), "versions": versions}
    if are_all:
        return earlier | {"earlier": earlier | {"trials": trials}}
    for name, version in present["versions"].items():
        if version != versions[name]:
            present["versions"][name] = f"{versions[name]} and {version}"
    return present | {"earlier": earlier | {"trials": trials}}


def records_its_call(job: Function) -> Function:
    """Have results name the Python call that made them, unless a command did."""

    @functools.wraps(job)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        words = [brief(value, _LONGEST_ARGUMENT) for value in arguments]
        words += [f"{key}={brief(value, _LONGEST_ARGUMENT)}" for key, value in keywords.items()]
        token = _CALL.set(_CALL.get() or f"switch_bench.{job.__name__}({', '.join(words)})")
        try:
            return job(*arguments, **keywords)
        finally:
            _CALL.reset(token)

    return cast(Function, wrapper)


class Stored(BaseModel):
    """What a reader needs of a stored document."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False, strict=True)


class StoredRemark(Stored):
    """A `baselines.evaluation.Remark`."""

    kind: str
    text: str


def read_document(path: Path, kind: str, model: type[Stored]) -> dict[str, Any]:
    """A stored document that has all that `model` asks for, migrated to today's format."""
    document = read_json(path, kind)
    try:
        model.model_validate(document)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise SwitchError(f"{path} is damaged at {place}: {problem['msg']}. Restore it from a copy.") from None
    return migrate(document, kind)
