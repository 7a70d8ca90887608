"""A gate set for a whole chip."""

import contextlib
import os
import pathlib
import queue
import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

from . import _native
from ._call import Names, Path, call, file_name, listed
from ._device import AnyDevice, native_device
from ._errors import refusal, warn
from ._gate import UNITARY, AnyGate, OfGate, native_gate
from ._progress import Progress, listening
from ._pulse import Pulse
from ._result import Result, answer, framed

# While it waits for the workers, the main thread wakes this often, so that Ctrl-C is heard on any system.
_POLL_S = 0.1
# The gates that are another gate with their qubits swapped.
_DIRECTED = {"cx", "ecr", "rzx", UNITARY}
# The runs that hold their folder's lock.
_OPEN_RUNS: list[_native.ChipRun] = []


class Executor(Protocol):
    """What is needed of a ``concurrent.futures`` executor or of a Dask client."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any: ...


class ChipGate(OfGate):
    """One gate of a chip. Its figures are ``None`` if it has no pulse."""

    qubits: list[str]
    """A control comes first."""
    file: str | None
    """Its pulse file, if the chip was given a ``dir``."""
    gate_error: float | None
    expected_error: float | None
    mismatch_error: float | None
    decoherence_error: float | None
    spectator_error: float | None
    worst_leakage: float | None
    """The largest leakage of a computational state, with each neighbour in 0 or 1."""
    worst_neighbour: dict[str, Any] | None
    """The ``neighbour`` that adds most to that, with its ``added_leakage`` and its ``transition``."""
    duration_ns: float | None
    kept: bool
    """Whether an earlier run designed it."""

    _SHOWN = ("gate", "qubits", "gate_error", "expected_error", "duration_ns")

    def __init__(self, data: dict[str, Any], text: str | None) -> None:
        super().__init__(data)
        self.warnings = []
        self._text = text

    @property
    def pulse(self) -> Pulse | None:
        """Its pulse, if it has one."""
        if self._text is None:
            return None
        pulse = Pulse.from_json(self._text)
        pulse.missed = self.missed
        return pulse

    def __eq__(self, other: object) -> bool:
        """Two are equal if their pulses and their figures are, wherever and whenever they were made."""
        same = dict(file=None, kept=None)
        return isinstance(other, ChipGate) and (self._text, self._data | same) == (other._text, other._data | same)


class Folder:
    """The files of a folder of gates, and what has been worked out about them."""

    def __init__(self, path: Path) -> None:
        self._texts = call(_native.gate_texts, dir=path)
        self._opened: _native.GateSet | None = None

    @staticmethod
    def of(gates: "AnyGates") -> "Folder":
        """As it is now."""
        if isinstance(gates, Chip):
            return gates._folder
        return gates if isinstance(gates, Folder) else Folder(file_name("gates", gates, "a Chip, or its folder"))

    def write(self, path: pathlib.Path) -> None:
        """Puts its files into an empty folder."""
        for name, text in self._texts:
            (path / name).parent.mkdir(exist_ok=True)
            (path / name).write_bytes(text.encode())

    @property
    def opened(self) -> _native.GateSet:
        if self._opened is None:
            self._opened = call(_native.GateSet.open, texts=self._texts)
        return self._opened

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_opened": None}


class Chip(Result):
    """The gates of a chip.

    ``chip["cx", "q0", "q1"]`` finds one in whichever direction it was designed, and warns if that is the other one.
    """

    gates: list[ChipGate]
    qubits: list[str]
    pairs: list[list[str]]
    """The coupled pairs among the qubits."""
    collisions: list[dict[str, Any]]
    """The frequencies that are too close, and the gates that leak while a neighbour is in 1."""
    html: str
    """The page with the map."""
    csv: str
    """The table of the gates."""

    def __init__(self, data: dict[str, Any], is_temporary: bool) -> None:
        def read(path: str) -> str:
            return pathlib.Path(path).read_text(encoding="utf-8")

        self.html, self.csv = read(data["page"]), read(data["table"])
        texts = [gate["file"] and read(gate["file"]) for gate in data["gates"]]
        self._folder = Folder(pathlib.Path(data["table"]).parent)
        if is_temporary:
            data.update(page=None, table=None, gates=[gate | {"file": None} for gate in data["gates"]])
        super().__init__(data)
        self.gates = [ChipGate(gate, text) for gate, text in zip(data["gates"], texts, strict=True)]

    def __getitem__(self, key: tuple[str, ...]) -> ChipGate:
        for gate in self.gates:
            if gate.gate == key[0] and sorted(gate.qubits) == sorted(key[1:]):
                if gate.gate.partition(":")[0] in _DIRECTED and gate.qubits != list(key[1:]):
                    first, second = gate.qubits
                    role = "first qubit" if gate.gate == UNITARY else "control"
                    remedy = f"ask for [{gate.gate!r}, {first!r}, {second!r}]"
                    remedy += ", or reverse it with Hadamard gates" if gate.gate == "cx" else ""
                    warn([f"this {gate.gate} has the {role} {first!r}, not {second!r}: {remedy}"])
                return gate
        raise KeyError(key)

    def __iter__(self) -> Iterator[ChipGate]:
        return iter(self.gates)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Chip) and self.gates == other.gates

    def _rows(self) -> list[tuple[str, object]]:
        missed = sum(gate.missed is not None for gate in self.gates)
        return [("gates", len(self.gates)), ("missed", missed), ("collisions", len(self.collisions))]

    def _repr_html_(self) -> str:
        return framed(self.html)


AnyGates = Chip | Folder | Path


@contextlib.contextmanager
def _opened(**options: Any) -> Iterator[_native.ChipRun]:
    """A run whose lock ends with the block, even if a traceback keeps the run alive."""
    run = call(_native.ChipRun.open, **options)
    _OPEN_RUNS.append(run)
    try:
        yield run
    finally:
        run.close()
        _OPEN_RUNS.remove(run)


def _close_inherited_runs() -> None:
    """An executor's forked worker may outlive the run, and must not keep its folder locked."""
    for run in _OPEN_RUNS:
        run.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited_runs)


def _fulfil(order: str, threads: int) -> str:
    """Runs on a worker, which needs only this package."""
    return call(_native.fulfil_order, order=order, threads=threads)


def _farm_out(run: _native.ChipRun, executor: Executor, threads: int, progress: Progress) -> None:
    """Saves each gate as it comes back."""
    # A Dask client would take a finished task of the same name from an earlier call.
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    numbers = {}
    try:
        for number, order in run.orders():
            future = executor.submit(_fulfil, order, threads)
            numbers[future] = number
            future.add_done_callback(finished.put)
        total = len(numbers)
        with listening(progress) as listener:
            while numbers:
                with contextlib.suppress(queue.Empty):
                    future = finished.get(timeout=_POLL_S)
                    _collect(run, numbers.pop(future), future)
                if listener is not None:
                    listener("designing gates", total - len(numbers), total)
    finally:
        for future in numbers:
            future.cancel()


def _collect(run: _native.ChipRun, number: int, future: Any) -> None:
    failure = "cancelled" if future.cancelled() else future.exception()
    if failure is None:
        run.receive(number, future.result())
    else:
        run.lose(number, repr(failure))


def _each(gates: AnyGate | Sequence[AnyGate]) -> list[Any]:
    """One matrix is one gate, though it is a list of rows."""
    return [gates] if getattr(gates, "ndim", None) == 2 else listed("gates", gates)


def chip(
    device: AnyDevice,
    *,
    dir: Path | None = None,
    gates: AnyGate | Sequence[AnyGate] = ("sx", "x", "cx"),
    qubits: Names | None = None,
    max_duration_ns: float | None = None,
    max_amplitude_mhz: float | None = None,
    max_bandwidth_mhz: float | None = None,
    target_error: float | None = None,
    thorough: bool = False,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Chip:
    """Designs gates for every qubit and coupled pair. Each keyword is a flag of ``chirpgate chip``.

    With ``dir``, a second call keeps the gates whose neighbourhood has not changed. With an ``executor``, each
    gate is one task, on ``threads`` threads (default 1). Only this process writes files.

    >>> found = cg.chip("qubit", gates=["sx"])
    >>> found["sx", "q"].gate_error < 1e-6
    True
    """
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise refusal("executor", executor, "a running concurrent.futures executor or Dask client")
    with (
        tempfile.TemporaryDirectory() if dir is None else contextlib.nullcontext(dir) as folder,
        _opened(
            device=native_device(device),
            dir=folder,
            gates=[native_gate(gate) for gate in _each(gates)],
            qubits=qubits,
            max_duration_ns=max_duration_ns,
            max_amplitude_mhz=max_amplitude_mhz,
            max_bandwidth_mhz=max_bandwidth_mhz,
            target_error=target_error,
            thorough=thorough,
            threads=threads,
        ) as run,
    ):
        if executor is not None:
            _farm_out(run, executor, threads or 1, progress)
            progress = False
        return Chip(answer(call(run.finish, progress, threads=threads)), is_temporary=dir is None)
