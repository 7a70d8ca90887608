"""What a lab's function returns, as a round's counts."""

import collections
import contextlib
import csv
import io
import itertools
import json
import os
import pathlib
import pickle
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

from ._call import plain, write
from ._errors import InputError

BitOrder = Literal["chirpgate", "qiskit"]
Counts = Mapping[str, Mapping[Any, int]]
Plan = dict[str, Any]

_PREFIXED = re.compile(r"0x[0-9a-f]+|0b[01]+", re.IGNORECASE)
_ORDERS = "bit_order='qiskit' if the first qubit is the lowest bit, or 'chirpgate' if it is the highest"


def _as_json(value: Any) -> Any:
    """Dictionaries, lists and arrays as plain data. Anything else raises TypeError."""
    value = plain(value)
    if isinstance(value, Mapping):
        return {str(plain(key)): _as_json(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(inner) for inner in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"JSON has no {type(value).__name__}")


def _saved(returned: object, folder: pathlib.Path) -> str:
    """Writes what the lab returned, whatever its shape, beside what it returned before. Gives a sentence on that."""
    contents: str | bytes
    try:
        contents, ending = json.dumps(_as_json(returned), indent=1) + "\n", "json"
    except (TypeError, RecursionError):
        try:
            contents, ending = pickle.dumps(returned), "pickle"
        except Exception as error:  # A class of the lab's own may raise anything here.
            return f"What it gave could not be saved ({error}), but is this error's attribute `returned`"
    number = next(number for number in itertools.count(1) if not any(folder.glob(f"returned-{number}.*")))
    path = folder / f"returned-{number}.{ending}"
    write(path, contents)
    return f"What it gave is saved in {path}"


def _outcome(key: Any, qubits: int, bit_order: BitOrder | None) -> str:
    """A key as one digit for each qubit, the first on the left."""
    key = plain(key)
    # Qiskit puts a space between two registers.
    text = str(key).replace(" ", "")
    if text.isdecimal() and len(text) == qubits:
        return text[::-1] if bit_order == "qiskit" else text
    # A number that went through JSON is text, and looks like digits that have lost their zeros.
    is_decimal = text.isdecimal() and (isinstance(key, int) or bit_order is not None) and text == str(int(text))
    if not (is_decimal or _PREFIXED.fullmatch(text)) or int(text, 0) >= 2**qubits:
        raise InputError(f"`run` gave the outcome {key!r}: give one digit for each qubit, as {'0' * qubits!r}")
    bits = format(int(text, 0), f"0{qubits}b")
    if bit_order is None and bits != bits[::-1]:
        raise InputError(f"`run` gave the outcome {key!r}, which may mean {bits!r} or {bits[::-1]!r}: give {_ORDERS}")
    return bits[::-1] if bit_order == "qiskit" else bits


def _csv(counts: Counts, qubits: int, bit_order: BitOrder | None) -> str:
    if not all(isinstance(row, Mapping) for row in counts.values()):
        raise InputError("`run` must map each experiment's id to a mapping, such as {'r1-e1': {'00': 12, '01': 988}}")
    rows = {}
    for name, row in counts.items():
        rows[name] = {_outcome(key, qubits, bit_order): count for key, count in row.items()}
        if len(rows[name]) < len(row):
            (twice, _), *_ = collections.Counter(_outcome(key, qubits, bit_order) for key in row).most_common()
            raise InputError(f"`run` gave the outcome {twice!r} of {name!r} under two keys: give it once")
    # An outcome that never came may be left out.
    usual = [format(outcome, f"0{qubits}b") for outcome in range(2**qubits)]
    outcomes = dict.fromkeys(usual + [outcome for row in rows.values() for outcome in row])
    text = io.StringIO()
    writer = csv.DictWriter(text, ["id", *outcomes], restval=0)
    writer.writeheader()
    writer.writerows({"id": name, **row} for name, row in rows.items())
    return text.getvalue()


@contextlib.contextmanager
def _saved_first(returned: object, folder: pathlib.Path) -> Iterator[None]:
    """Saves what the lab returned, and has any refusal of it say where."""
    saved = _saved(list(returned) if isinstance(returned, Iterator) else returned, folder)
    try:
        yield
    except InputError as error:
        refusal = type(error)(f"{error}. {saved}")
        vars(refusal)["returned"] = returned
        raise refusal from None


def _is_on_disk(returned: object) -> bool:
    return returned is None or (isinstance(returned, str | os.PathLike) and os.path.isfile(returned))


def _write(returned: Any, plan: Plan, bit_order: BitOrder | None) -> None:
    remedy = "return the counts as {id: {outcome: count}} or as a file's path, or write them to plan['counts']"
    path = pathlib.Path(plan["counts"])
    if returned is None:
        if not path.exists():
            raise InputError(f"`run` gave None: {remedy}")
    elif _is_on_disk(returned):
        write(path, pathlib.Path(returned).read_bytes())
    elif isinstance(returned, str | os.PathLike):
        raise InputError(f"`run` gave the path {returned}, which is no file: {remedy}")
    elif isinstance(returned, Mapping):
        write(path, _csv(returned, len(plan["qubits"]), bit_order))
    else:
        raise InputError(f"`run` gave {type(returned).__name__}: {remedy}")


def _is_by_schedule(returned: Any, plans: Sequence[Plan]) -> bool:
    """Whether it has the counts of each experiment's schedule, in their order."""
    return (
        isinstance(returned, list | tuple)
        and len(returned) == len(plans[0]["experiments"])
        and all(
            isinstance(row, Mapping) and not any(isinstance(own, Mapping) for own in row.values()) for row in returned
        )
    )


def _write_by_schedule(rows: Sequence[Mapping[Any, int]], plans: Sequence[Plan], bit_order: BitOrder | None) -> None:
    """A schedule reads the qubits of all plans, so each plan gets the sums over the others' digits."""
    qubits, first = sum(len(plan["qubits"]) for plan in plans), 0
    for plan in plans:
        own = slice(first, first := first + len(plan["qubits"]))
        counts: dict[str, collections.Counter[str]] = {}
        for experiment, row in zip(plan["experiments"], rows, strict=True):
            sums = counts[experiment["id"]] = collections.Counter()
            for key, count in row.items():
                if not isinstance(plain(count), int | float):
                    raise InputError(f"`run` gave {count!r} as a count of {experiment['id']!r}: give a whole number")
                sums[_outcome(key, qubits, bit_order)[own]] += plain(count)
        _write(counts, plan, None)


def keep(returned: Any, plan: Plan, bit_order: BitOrder | None) -> None:
    """Leaves a lone pulse's counts where its plan says. They are saved as they came before they are read."""
    folder = pathlib.Path(plan["counts"]).parent
    with contextlib.nullcontext() if _is_on_disk(returned) else _saved_first(returned, folder):
        if _is_by_schedule(returned, [plan]):
            _write_by_schedule(returned, [plan], bit_order)
        else:
            _write(returned, plan, bit_order)


def keep_group(returned: Any, plans: Sequence[Plan], bit_order: BitOrder | None) -> None:
    """The same for the plans of one group."""
    folder = pathlib.Path(plans[0]["counts"]).parent
    returned = list(returned) if isinstance(returned, Iterator) else returned
    with contextlib.nullcontext() if returned is None else _saved_first(returned, folder):
        if _is_by_schedule(returned, plans):
            return _write_by_schedule(returned, plans, bit_order)
        if isinstance(returned, Mapping):
            ids = [[experiment["id"] for experiment in plan["experiments"]] for plan in plans]
            returned = [{name: returned[name] for name in own if name in returned} for own in ids]
        each = [None] * len(plans) if returned is None else returned
        if not isinstance(each, list | tuple) or len(each) != len(plans):
            raise InputError(
                f"`run` gave {type(each).__name__} for {len(plans)} plans: return a list with the counts of each plan, "
                "or of each schedule that `compile` made of them"
            )
        for own, plan in zip(each, plans, strict=True):
            _write(own, plan, bit_order)
