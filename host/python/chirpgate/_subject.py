"""The pulse that a call works on, which may be designed, be samples, or be a file of either."""

from typing import Any

from . import _native
from ._call import Names, Numbers, Path, call, file_name, listed
from ._device import AnyDevice, native_device
from ._errors import InputError
from ._gate import AnyGate, native_gate
from ._pulse import Pulse
from ._samples import UNNAMED, Samples


class SampleFile:
    """A file of samples, with what the file itself does not say. It is read when it is used.

    :func:`export` needs it, since its own keywords of these names are for what it writes.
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
        self._settings = dict(
            carrier_ghz=carrier_ghz, rate_gsps=rate_gsps, full_scale_mhz=full_scale_mhz, flip_q=flip_q
        )

    def _to_native(self) -> _native.Pulse | _native.Samples:
        return call(_native.load_any, False, path=self.path, **self._settings)


AnyPulse = Pulse | Samples | SampleFile | Path


def subject(
    pulse: AnyPulse,
    device: AnyDevice | None,
    gate: AnyGate | None,
    qubit: str | None,
    qubits: Names | None,
    drive: Names | None,
    **reading: Any,
) -> dict[str, Any]:
    """The options that name a pulse and say what it is for. ``reading`` has a call's keywords of ``SampleFile``."""
    given = [keyword for keyword, value in reading.items() if value is not None and value is not False]
    if given and isinstance(pulse, Pulse | Samples | SampleFile):
        raise InputError(f"`{given[0]}` is for the path of a file of samples: leave it out")
    if isinstance(pulse, Samples):
        native: _native.Pulse | _native.Samples = pulse._to_native()
        modes = [mode for mode in pulse.iq_mhz if mode != UNNAMED]
        if modes and drive is not None and modes != listed("drive", drive):
            raise InputError(f"the samples are for the lines {modes}: leave out `drive`, or rename them")
        if qubit is None and qubits is None:
            qubits = pulse._acts_on
        device = pulse.device if device is None else device
        gate = pulse.gate if gate is None else gate
        drive = modes or drive
    elif isinstance(pulse, Pulse):
        native = pulse._native
    elif isinstance(pulse, SampleFile):
        native = pulse._to_native()
    else:
        native = _read(file_name("pulse", pulse, "a Pulse, a file's path, or your arrays as Samples"), reading)
    own_matrix = pulse.matrix if isinstance(pulse, Pulse | Samples) else None
    named = None if gate is None else native_gate(gate, own_matrix)
    return dict(pulse=native, device=native_device(device), gate=named, qubit=qubit, qubits=qubits, drive=drive)


def _read(path: str, reading: dict[str, Any]) -> _native.Pulse | _native.Samples:
    file = SampleFile(path, **reading)
    try:
        return file._to_native()
    except InputError as error:
        # An export's keywords of these names are for what it writes.
        asked = [keyword for keyword in file._settings if f"`{keyword}`" in str(error) and keyword not in reading]
        if asked:
            raise InputError(f"{error}. Here, give the pulse as SampleFile(path, {asked[0]}=...)") from None
        raise
