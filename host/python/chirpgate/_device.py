"""Devices: their modes and couplings, and the files that they come from."""

import dataclasses
import json
import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from . import _native
from ._call import Names, Path, call, write
from ._errors import InputError, warn
from ._result import Result, answer

Role = Literal["qubit", "coupler", "spectator"]


@dataclass(frozen=True)
class _Mode:
    name: str
    _: KW_ONLY
    role: Role = "qubit"
    driven: bool = True
    t1_us: float | None = None
    t2_us: float | None = None
    frequency_sigma_mhz: float | None = None


@dataclass(frozen=True)
class Transmon(_Mode):
    """A transmon, whose anharmonicity is negative. The fields are the keys of a ``[[mode]]`` table.

    >>> cg.Transmon("q1", 5.1, -320, t1_us=80).role
    'qubit'
    """

    frequency_ghz: float
    anharmonicity_mhz: float
    _: KW_ONLY
    level3_shift_mhz: float = 0.0
    anharmonicity_sigma_mhz: float | None = None
    level3_sigma_mhz: float | None = None


@dataclass(frozen=True)
class Resonator(_Mode):
    """A linear mode. Give ``role="spectator"`` for a readout resonator."""

    frequency_ghz: float
    _: KW_ONLY
    role: Role = "coupler"


@dataclass(frozen=True)
class Fluxonium(_Mode):
    """4E_C n² + E_L φ²/2 − E_J cos(φ + 2π·flux), with the flux in flux quanta."""

    ej_ghz: float
    ec_ghz: float
    el_ghz: float
    flux: float = 0.5
    _: KW_ONLY
    anharmonicity_sigma_mhz: float | None = None


Mode = Transmon | Resonator | Fluxonium
_KINDS: dict[str, type[Mode]] = {"transmon": Transmon, "resonator": Resonator, "fluxonium": Fluxonium}


@dataclass(frozen=True)
class Coupling:
    """A coupling between two modes, by their names. Give its strength in one of the three ways."""

    first: str
    second: str
    strength_mhz: float | None = None
    _: KW_ONLY
    charge_strength_mhz: float | None = None
    zz_khz: float | None = None
    strength_sigma_mhz: float | None = None


def _stated(part: Mode | Coupling) -> dict[str, Any]:
    """The keys of its table in a device file."""
    stated = {}
    for key, value in dataclasses.asdict(part).items():
        value = value.item() if isinstance(value, np.generic) else value
        is_sound = math.isfinite(value) if isinstance(value, float) else isinstance(value, str | int | None)
        if not is_sound:
            raise InputError(f"{key} is {value!r} in {part}: give a finite number")
        if value is not None:
            stated[key] = value
    return stated


def _mode_table(mode: Mode) -> dict[str, Any]:
    for kind, cls in _KINDS.items():
        if isinstance(mode, cls):
            return {"kind": kind, **_stated(mode)}
    raise InputError(f"{mode!r} is no mode: give a Transmon, a Resonator or a Fluxonium")


def _coupling_table(coupling: Coupling) -> dict[str, Any]:
    if not isinstance(coupling, Coupling):
        raise InputError(f"{coupling!r} is no coupling: give a Coupling")
    table = _stated(coupling)
    if not table.keys() & {"strength_mhz", "charge_strength_mhz", "zz_khz"}:
        raise InputError(f"{coupling} has no strength: give strength_mhz, charge_strength_mhz or zz_khz")
    return {"between": [table.pop("first", None), table.pop("second", None)], **table}


def _mode(table: dict[str, Any]) -> Mode:
    is_linear = "anharmonicity_mhz" not in table
    kind = _KINDS[table.get("kind", "resonator" if is_linear else "transmon")]
    return kind(**{field.name: table[field.name] for field in dataclasses.fields(kind) if field.name in table})


class Device:
    """Coupled modes: a qubit, a pair, or a whole chip. It cannot be changed; see :meth:`replace`.

    Give ``parameters="dressed"`` if the frequencies are those that you measured on the coupled device.
    Drive lines, crosstalk and echoes are stated in a file, or with :meth:`from_toml`.

    >>> modes = [cg.Transmon("a", 5.1, -320), cg.Transmon("b", 4.9, -320)]
    >>> device = cg.Device(modes, [cg.Coupling("a", "b", 3.0)], parameters="dressed")
    >>> device.qubits
    ['a', 'b']
    >>> cg.Device.from_toml(device.to_toml()) == device
    True
    """

    def __init__(
        self,
        modes: Iterable[Mode],
        couplings: Iterable[Coupling] = (),
        *,
        nonlinearity: Literal["kerr", "cosine"] = "kerr",
        parameters: Literal["bare", "dressed"] = "bare",
    ) -> None:
        tables = {
            "nonlinearity": nonlinearity,
            "parameters": parameters,
            "mode": [_mode_table(mode) for mode in modes],
            "coupling": [_coupling_table(coupling) for coupling in couplings],
        }
        self._native = _native.Device.from_json(json.dumps(tables))
        warn(self._native.warnings())

    @classmethod
    def _of(cls, native: _native.Device) -> "Device":
        device = cls.__new__(cls)
        device._native = native
        return device

    @classmethod
    def load(cls, path: Path) -> "Device":
        """Reads a device file, or one of the built-in devices ``qubit``, ``cz`` and ``cz-always-on``."""
        native, warnings = call(_native.Device.load, path=path)
        warn(warnings)
        return cls._of(native)

    @classmethod
    def from_toml(cls, text: str) -> "Device":
        """Reads the text of a device file."""
        native = call(_native.Device.from_toml, text=text)
        warn(native.warnings())
        return cls._of(native)

    def to_toml(self) -> str:
        """The text of its device file."""
        return self._native.to_toml()

    def save(self, path: Path) -> None:
        """Writes its device file."""
        write(path, self.to_toml())

    def _tables(self) -> dict[str, Any]:
        tables: dict[str, Any] = json.loads(self._native.to_json())
        return tables

    @property
    def modes(self) -> dict[str, Mode]:
        """Each mode, by its name."""
        return {table["name"]: _mode(table) for table in self._tables()["mode"]}

    @property
    def couplings(self) -> list[Coupling]:
        """The couplings."""
        return [Coupling(*table.pop("between"), **table) for table in self._tables()["coupling"]]

    @property
    def qubits(self) -> list[str]:
        """The names of its qubits."""
        return [name for name, mode in self.modes.items() if mode.role == "qubit"]

    def replace(self, name: str, **values: Any) -> "Device":
        """The same device with other values for one mode.

        >>> cg.Device.load("qubit").replace("q", frequency_ghz=5.001).modes["q"].frequency_ghz
        5.001
        """
        modes, tables = self.modes, self._tables()
        if name not in modes:
            raise InputError(f"no mode is named {name!r}: use one of {list(modes)}")
        try:
            changed = dataclasses.replace(modes[name], **values)
        except TypeError as error:
            raise InputError(f"{error}: name a field of {type(modes[name]).__name__}") from None
        tables["mode"][list(modes).index(name)] = _mode_table(changed)
        return self._of(_native.Device.from_json(json.dumps(tables)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Device) and self._tables() == other._tables()

    def __hash__(self) -> int:
        return hash(tuple(self.modes))

    def __getstate__(self) -> str:
        return self._native.to_json()

    def __setstate__(self, state: str) -> None:
        self._native = _native.Device.from_json(state)

    def __repr__(self) -> str:
        return f"<Device modes: {len(self.modes)}; qubits: {len(self.qubits)}; couplings: {len(self.couplings)}>"


AnyDevice = Device | Path


def native_device(device: AnyDevice | None) -> _native.Device | None:
    """Wherever a device is asked for, its file or its built-in name will do."""
    if device is None:
        return None
    return (device if isinstance(device, Device) else Device.load(device))._native


class Import(Result):
    """A device file that was made from a lab's own."""

    source: str
    """``ibm``, ``qibolab`` or ``quam``."""
    qubits: list[str]
    couplings: list[list[str]]
    lacks: list[str]
    """What the source does not say, and what was done about that."""
    toml: str
    """The file's text, with comments."""

    _SHOWN = ("source", "lacks")

    @property
    def device(self) -> Device:
        """The device. It raises :class:`InputError` if the file must first be completed by hand."""
        return Device.from_toml(self.toml)

    def save(self, path: Path) -> None:
        """Writes the device file."""
        write(path, self.toml)


def import_device(path: Path, *, qubits: Names | None = None) -> Import:
    """Reads IBM's backend properties, Qibolab's calibration file or a QUAM state, as ``chirpgate import`` does.

    >>> _ = Path("state.json").write_text('{"qubits": {"q1": {"f_01": 5.1e9, "anharmonicity": 2.1e8}}}')
    >>> cg.import_device("state.json").device.modes["q1"].anharmonicity_mhz
    -210.0
    """
    return Import(answer(call(_native.import_device, path=path, qubits=qubits)))
