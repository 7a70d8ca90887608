"""The pulse that a call works on, which may be designed, be samples, or be a file of either."""

from typing import Any

from . import _native
from ._call import Names, Numbers, Path, call
from ._device import AnyDevice, native_device
from ._errors import InputError
from ._pulse import Pulse
from ._samples import UNNAMED, Samples


class SampleFile:
    """A file of samples, with what the file itself does not say. It is read when it is used.

    A plain path will do for a file that needs none of these.
    """

    def __init__(
        self,
        path: Path,
        *,
        carrier_ghz: Numbers | None = None,
        rate_gsps: float | None = None,
        full_scale_mhz: Numbers | None = None,
        flip_q: bool = False,
    ) -> None:
        self.path = path
        self._settings = dict(carrier_ghz=carrier_ghz, rate_gsps=rate_gsps, full_scale_mhz=full_scale_mhz, flip_q=flip_q)

    def _to_native(self) -> _native.Pulse | _native.Samples:
        return call(_native.load_any, False, path=self.path, **self._settings)


AnyPulse = Pulse | Samples | SampleFile | Path


def subject(
    pulse: AnyPulse,
    device: AnyDevice | None,
    gate: str | None,
    qubit: str | None,
    qubits: Names | None,
    drive: Names | None,
) -> dict[str, Any]:
    """The options that name a pulse and say what it is for."""
    if isinstance(pulse, Samples):
        native: _native.Pulse | _native.Samples = pulse._to_native()
        modes = [mode for mode in pulse.iq_mhz if mode != UNNAMED]
        if modes and drive is not None and modes != ([drive] if isinstance(drive, str) else list(drive)):
            raise InputError(f"the samples are for the lines {modes}: leave out `drive`, or rename them")
        if qubit is None and qubits is None:
            qubits = pulse._acts_on
        device, gate, drive = device or pulse.device, gate or pulse.gate, modes or drive
    elif isinstance(pulse, Pulse):
        native = pulse._native
    else:
        native = (pulse if isinstance(pulse, SampleFile) else SampleFile(pulse))._to_native()
    return dict(pulse=native, device=native_device(device), gate=gate, qubit=qubit, qubits=qubits, drive=drive)
