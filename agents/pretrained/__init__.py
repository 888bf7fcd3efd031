"""The policies that ship with the package: seed 0 of each recipe, at the end of training."""

from pathlib import Path

from switch_env.support import unknown

PREFIX = "pretrained:"


def _files() -> dict[str, Path]:
    """Each policy's file, by its name."""
    home = Path(__file__).parent
    files = {}
    for path in sorted(home.rglob("*.safetensors")):
        name = path.relative_to(home).with_suffix("").as_posix()
        files[PREFIX + name] = path
    return files


def pretrained_names() -> list[str]:
    """The names that `load` takes."""
    return list(_files())


def pretrained_path(name: str) -> Path:
    """The file of one of them."""
    if name not in _files():
        raise unknown("pretrained policy", name, _files())
    return _files()[name]
