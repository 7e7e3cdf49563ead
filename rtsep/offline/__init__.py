"""Methods that need the whole file, a reference or two channels."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtsep.offline.batch import separate_batch
    from rtsep.offline.guiding import guide
    from rtsep.offline.recipes import train_by_recipe
    from rtsep.offline.unmixing import unmix

__all__ = ["guide", "separate_batch", "train_by_recipe", "unmix"]

# Imported on first use, because `rtsep --help` reads `choices` and must not wait for NumPy.
_MODULES = {
    "guide": "guiding",
    "separate_batch": "batch",
    "train_by_recipe": "recipes",
    "unmix": "unmixing",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
