"""From a function's arguments to the compiled module's options."""

import importlib
import os
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from . import _native
from ._progress import Progress, listening

Path = str | os.PathLike[str]
Names = str | Sequence[str]
Numbers = float | Sequence[float]
T = TypeVar("T")

# Keywords that take a list, for which one value may stand.
_LISTS = {"qubits", "drive", "gates", "carrier_ghz", "full_scale_mhz", "generator"}


def call(function: Callable[[dict[str, Any]], T], progress: Progress = False, **keywords: Any) -> T:
    """Calls a compiled function, and shows its progress."""
    for keyword in _LISTS & keywords.keys():
        value = keywords[keyword]
        if value is not None and (isinstance(value, str) or not np.iterable(value)):
            keywords[keyword] = [value]
    with listening(progress) as listener:
        return function({**keywords, "progress": listener})


def write(path: Path, contents: str | bytes) -> None:
    """Replaces a file in one step, so that a failure leaves what was there."""
    call(_native.write, path=path, contents=contents.encode() if isinstance(contents, str) else contents)


def extra(module: str, name: str) -> ModuleType:
    """Imports a package that is optional, and says which extra has it if it is missing."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"this needs {module}: pip install 'chirpgate[{name}]'", name=error.name) from error
