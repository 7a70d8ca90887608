"""The Python package's public names, as lines of text. Run as a program, it adds the new ones to python.txt."""

import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import chirpgate as cg

LISTING = Path(__file__).resolve().parents[1] / "release/python.txt"


def parameters(name: str, function: Callable[..., Any]) -> Iterator[str]:
    """Each way in which a caller may give a parameter, or leave it out."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield f"{name} takes {parameter.name}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} in place {place}"
        if parameter.default is not parameter.empty:
            yield f"{name} has a default for {parameter.name}"


def members(name: str, cls: type) -> Iterator[str]:
    ours = [base for base in cls.__mro__ if base.__module__.startswith("chirpgate")]
    yield from (f"{name} is a {base.__name__}" for base in cls.__mro__[1:-1] if issubclass(cls, Exception))
    declared = {member for base in ours for member in (*vars(base), *inspect.get_annotations(base))}
    for member in sorted(declared):
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isroutine(getattr(cls, member, None)):
                yield from parameters(f"{name}.{member}", getattr(cls, member))
    # Users build only these. The other classes are results.
    if cls in (cg.Device, cg.Transmon, cg.Resonator, cg.Fluxonium, cg.Coupling, cg.Samples, cg.SampleFile):
        yield from parameters(name, cls)


def current() -> list[str]:
    lines = []
    for name in cg.__all__:
        value = getattr(cg, name)
        lines += [name, *(members(name, value) if inspect.isclass(value) else parameters(name, value))]
    return lines


if __name__ == "__main__":
    known = LISTING.read_text().splitlines() if LISTING.exists() else []
    LISTING.write_text("".join(f"{line}\n" for line in dict.fromkeys(known + current())))
