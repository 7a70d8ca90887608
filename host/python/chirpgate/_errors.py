"""The exceptions and the warnings."""

import os
import sys
import textwrap
import warnings
from collections.abc import Iterable

_SHOWN_CHARACTERS = 80


class Error(Exception):
    """The base of every exception that chirpgate raises. Each message names the cause and the remedy."""


class InputError(Error, ValueError):
    """The input is wrong, or past a stated limit. The command would exit with 2."""


# OSError comes first, or Dask could not unpickle it.
class FileError(OSError, InputError):
    """A file could not be read or written."""


class UnmetError(Error, RuntimeError):
    """The input is sound, but there is no result at all. The command would exit with 1."""


class InternalError(Error, RuntimeError):
    """A fault in chirpgate. The interpreter and every object are unharmed."""


class InputWarning(UserWarning):
    """Something in the input is allowed, but may be a slip or may spoil the result."""


class MissedWarning(UserWarning):
    """There is a result, but it is not what was asked. Its ``missed`` says the same."""


def refusal(keyword: str, value: object, wanted: str) -> InputError:
    """The error for a value of the wrong kind."""
    shown = textwrap.shorten(repr(value), _SHOWN_CHARACTERS, placeholder="…")
    return InputError(f"`{keyword}` cannot be {shown}: give {wanted}")


def warn(messages: Iterable[str], category: type[Warning] = InputWarning) -> None:
    """Warns at the user's own line, however deep in the package this is."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, category, stacklevel=level)
