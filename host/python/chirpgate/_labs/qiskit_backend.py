"""The classes behind ``to_qiskit``. This module needs Qiskit."""

import functools
import json
import os
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from qiskit.circuit import Delay, Measure, Parameter, QuantumCircuit, Reset
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.result import Result
from qiskit.transpiler import InstructionProperties, Target

from .. import _native
from .._call import call
from .._chip import AnyGates, Folder
from .._device import AnyDevice
from .._errors import InputError
from .._schedule import Schedule, compile, simulate

_CLASSIFIED = 2


def _target(gates: _native.GateSet) -> Target:
    known = json.loads(call(gates.offers))
    standard, offers = get_standard_gate_name_mapping(), known["offers"]
    target = Target(description="chirpgate", num_qubits=len(known["qubits"]))
    for name in dict.fromkeys(offer["gate"] for offer in offers):
        properties = {}
        for offer in (offer for offer in offers if offer["gate"] == name):
            own = InstructionProperties(duration=1e-9 * offer["duration_ns"], error=offer["expected_error"])
            properties[tuple(offer["qubits"])] = own
            if name in ("cz", "iswap"):
                properties.setdefault(tuple(offer["qubits"][::-1]), own)
        target.add_instruction(standard[name], properties)
    qubits = [(qubit,) for qubit in range(target.num_qubits)]
    # A Z is virtual, and the readout is the lab's own affair. A reset is only taken at the start.
    for instruction in standard["rz"], standard["id"], Measure(), Reset():
        target.add_instruction(instruction, {qubit: InstructionProperties(duration=0, error=0) for qubit in qubits})
    target.add_instruction(Delay(Parameter("t")), dict.fromkeys(qubits))
    return target


class Job(JobV1):
    """Circuits that have been simulated already."""

    def __init__(self, backend: "Backend", result: Result) -> None:
        super().__init__(backend, result.job_id)
        self._result = result

    def submit(self) -> None:
        """There is nothing left to do."""

    def result(self, timeout: float | None = None) -> Result:
        return self._result

    def status(self) -> JobStatus:
        return JobStatus.DONE


class Backend(BackendV2):
    """A chip's gates, played by ``simulate``."""

    def __init__(self, gates: AnyGates, device: AnyDevice | None, options: dict[str, Any]) -> None:
        if "qubits" in options:
            raise InputError("a backend's qubits are the device's: choose among them with transpile's initial_layout")
        super().__init__(name="chirpgate", description="Simulated pulses", backend_version=_native.VERSION)
        self._gates = Folder.of(gates)
        self._device, self._settings = device, options
        self._target = _target(self._gates.opened)

    @property
    def target(self) -> Target:
        return self._target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options(shots=1024, memory=False, seed_simulator=None)

    def run(self, run_input: Any, **options: Any) -> Job:
        """Compiles and simulates one circuit or several. Other options than the backend's own are for hardware."""
        circuits = [run_input] if isinstance(run_input, QuantumCircuit) else list(run_input)
        if options.get("meas_level", _CLASSIFIED) != _CLASSIFIED:
            raise InputError("no readout is simulated, so there are only counts: leave out `meas_level`")
        shots, memory, seed = (
            self.options[key] if options.get(key) is None else options[key]
            for key in ("shots", "memory", "seed_simulator")
        )
        if not all("measure" in circuit.count_ops() for circuit in circuits):
            raise InputError("a circuit measures nothing, so it has no counts: add measurements, as with measure_all()")
        # Whatever is wrong with a circuit is said before the first is simulated.
        schedules = [compile(circuit, self._gates, progress=False, **self._settings) for circuit in circuits]
        randoms = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(len(circuits)))
        threads = self._settings.get("threads") or os.cpu_count() or 1
        each = max(1, threads // max(1, len(circuits)))
        play = functools.partial(self._played, shots=shots, memory=memory, threads=each)
        pool = ThreadPoolExecutor(threads)
        try:
            results = list(pool.map(play, circuits, schedules, randoms))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        whole = {"backend_name": self.name, "backend_version": self.backend_version, "job_id": str(uuid.uuid4())}
        return Job(self, Result.from_dict(whole | {"success": True, "results": results}))

    def _played(
        self, circuit: Any, schedule: Schedule, random: np.random.Generator, shots: int, memory: bool, threads: int
    ) -> dict[str, Any]:
        seed = int(random.integers(2**63))
        found = simulate(schedule, self._device, shots=shots, seed=seed, threads=threads, progress=False)
        # For each classical bit, the digit of an outcome that it takes.
        digits = {}
        for own in (own for own in circuit.data if own.operation.name == "measure"):
            qubit = schedule.qubits[circuit.find_bit(own.qubits[0]).index]
            digits[circuit.find_bit(own.clbits[0]).index] = found.measured.index(qubit)
        counts: Counter[str] = Counter()
        for outcome, count in found.counts.items():
            counts[hex(sum(int(outcome[digit]) << bit for bit, digit in digits.items()))] += count
        data: dict[str, Any] = {"counts": dict(counts)}
        if memory:
            data["memory"] = random.permutation(list(counts.elements())).tolist()
        sizes = [[register.name, register.size] for register in circuit.cregs]
        header = {"name": circuit.name, "memory_slots": circuit.num_clbits, "creg_sizes": sizes}
        errors = {key: getattr(found, key) for key in ("coherent_error", "expected_error", "leakage")}
        return {
            "shots": shots,
            "success": True,
            "meas_level": _CLASSIFIED,
            "data": data,
            "header": header | {"metadata": circuit.metadata},
            "metadata": errors,
        }
