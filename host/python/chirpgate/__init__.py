"""Designs, verifies, calibrates and exports chirped microwave gates for superconducting qubits.

>>> import chirpgate as cg
>>> x = cg.design("x", cg.Device.load("qubit"), max_duration_ns=20, minimise="control")
>>> cg.verify(x.samples(rate_gsps=2.4)).gate_error < 1e-6
True

The examples of the other functions go on from this one. Frequencies are ordinary ones, never angular, and
every name carries its unit. Each call that takes long has the keywords ``threads``, which is all cores by
default, and ``progress``, which is a bool or a function ``(what, done, total)``.
"""

from ._calibration import Calibration, ChipCalibration, calibrate
from ._chip import Chip, ChipGate, chip
from ._controller import DriftSurvey, PrecisionStudy, Regeneration, precision, regen, survey
from ._device import Coupling, Device, Fluxonium, Import, Resonator, Transmon, import_device
from ._errors import Error, FileError, InputError, InputWarning, InternalError, MissedWarning, UnmetError
from ._export import Export, export
from ._labs.handover import Handover
from ._labs.laboneq import to_laboneq
from ._labs.program import Program, to_openpulse
from ._labs.qblox import to_qblox
from ._labs.qibolab import to_qibolab
from ._labs.qick import QickPulse, to_qick
from ._labs.qiskit import to_qiskit
from ._labs.qua import QuaPulse, to_qua
from ._labs.qutip import QutipProblem, to_qutip
from ._labs.scqubits import from_scqubits
from ._native import VERSION
from ._paper import Reproduction, reproduce
from ._pulse import Pulse, design
from ._samples import Samples
from ._schedule import Schedule, Simulation, compile, simulate
from ._scoring import Report, report, verify
from ._spectra import Spectrum, StaticZz, spectrum, static_zz
from ._subject import SampleFile
from ._tracking import Tracking, track
from ._verification import Verification

__version__ = VERSION

__all__ = [
    "Calibration",
    "Chip",
    "ChipCalibration",
    "ChipGate",
    "Coupling",
    "Device",
    "DriftSurvey",
    "Error",
    "Export",
    "FileError",
    "Fluxonium",
    "Handover",
    "Import",
    "InputError",
    "InputWarning",
    "InternalError",
    "MissedWarning",
    "PrecisionStudy",
    "Program",
    "Pulse",
    "QickPulse",
    "QuaPulse",
    "QutipProblem",
    "Regeneration",
    "Report",
    "Reproduction",
    "Resonator",
    "SampleFile",
    "Samples",
    "Schedule",
    "Simulation",
    "Spectrum",
    "Tracking",
    "StaticZz",
    "Transmon",
    "UnmetError",
    "Verification",
    "calibrate",
    "chip",
    "compile",
    "design",
    "export",
    "from_scqubits",
    "import_device",
    "precision",
    "regen",
    "report",
    "reproduce",
    "simulate",
    "spectrum",
    "static_zz",
    "survey",
    "to_laboneq",
    "to_openpulse",
    "to_qblox",
    "to_qibolab",
    "to_qick",
    "to_qiskit",
    "to_qua",
    "to_qutip",
    "track",
    "verify",
]
