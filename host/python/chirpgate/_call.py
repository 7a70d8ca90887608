"""From a function's arguments to the compiled module's options."""

import importlib
import os
from collections.abc import Callable, Mapping, Sequence, Set
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import refusal
from ._progress import Progress, listening

Path = str | os.PathLike[str]
Names = str | Sequence[str]
Numbers = float | Sequence[float] | NDArray[np.floating[Any]]
T = TypeVar("T")

# Keywords that take a list, for which one value may stand.
_LISTS = {"qubits", "drive", "gates", "carrier_ghz", "full_scale_mhz", "generator", "levels"}
# Keywords that take a bool. Any other would read one as the number 0 or 1.
_SWITCHES = {
    "flip_q",
    "entry",
    "compensate",
    "on_frame",
    "thorough",
    "mean_frames",
    "pay_back",
    "decouple",
    "mirrored_y",
}


def plain(value: Any) -> Any:
    """Python's own numbers and lists, in place of NumPy's."""
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def listed(keyword: str, values: Any) -> list[Any]:
    """One value or several, as a list."""
    values = plain(values)
    if isinstance(values, Mapping | Set):
        raise refusal(keyword, values, "a list, since the order counts")
    return [values] if isinstance(values, str | bytes) or not np.iterable(values) else list(map(plain, values))


def file_name(keyword: str, value: object, wanted: str = "a file's path") -> str:
    """A path as text. ``wanted`` is all that the keyword takes."""
    if not isinstance(value, str | os.PathLike):
        raise refusal(keyword, value, wanted)
    return os.fsdecode(value)


def _option(keyword: str, value: Any) -> Any:
    """The compiled module refuses a value of the wrong type, so this only sees to what it would misread."""
    if value is None:
        return None
    value = listed(keyword, value) if keyword in _LISTS else plain(value)
    parts = value if isinstance(value, list) else [value]
    if keyword not in _SWITCHES and any(isinstance(part, bool) for part in parts):
        raise refusal(keyword, value, "a value, not True or False; or leave it out")
    return value


def call(function: Callable[[dict[str, Any]], T], progress: Progress = False, **keywords: Any) -> T:
    """Calls a compiled function, and shows its progress."""
    options = {keyword: _option(keyword, value) for keyword, value in keywords.items()}
    with listening(progress) as listener:
        return function({**options, "progress": listener})


def write(path: Path, contents: str | bytes) -> None:
    """Replaces a file in one step, so that a failure leaves what was there."""
    call(
        _native.write,
        path=file_name("path", path),
        contents=contents.encode() if isinstance(contents, str) else contents,
    )


def extra(module: str, name: str) -> ModuleType:
    """Imports a package that is optional, and says which extra has it if it is missing."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"this needs {module}: pip install 'chirpgate[{name}]'", name=error.name) from error
