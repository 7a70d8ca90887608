"""Devices: their modes and couplings, and the files that they come from."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, get_args

from . import _native
from ._call import Names, Path, call, file_name, listed, plain, write
from ._errors import InputError, refusal, warn
from ._result import Result, answer

Role = Literal["qubit", "coupler", "spectator"]
Nonlinearity = Literal["kerr", "cosine"]
Parameters = Literal["bare", "dressed"]


@dataclass(frozen=True, repr=False)
class _Part:
    def __repr__(self) -> str:
        """The call that makes it, without the defaults."""
        fields = sorted(dataclasses.fields(self), key=lambda field: bool(field.kw_only))
        shown = {field.name: repr(getattr(self, field.name)) for field in fields}
        given = [f"{field.name}={shown[field.name]}" for field in fields if shown[field.name] != repr(field.default)]
        return f"{type(self).__name__}({', '.join(given)})"


@dataclass(frozen=True, repr=False)
class _Mode(_Part):
    name: str
    _: KW_ONLY
    role: Role = "qubit"
    driven: bool = True
    t1_us: float | None = None
    t2_us: float | None = None
    frequency_sigma_mhz: float | None = None


@dataclass(frozen=True, repr=False)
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


@dataclass(frozen=True, repr=False)
class Resonator(_Mode):
    """A linear mode. Give ``role="spectator"`` for a readout resonator."""

    frequency_ghz: float
    _: KW_ONLY
    role: Role = "coupler"


@dataclass(frozen=True, repr=False)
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


@dataclass(frozen=True, repr=False)
class Coupling(_Part):
    """A coupling between two modes, by their names. Give its strength in one of the three ways."""

    first: str
    second: str
    strength_mhz: float | None = None
    _: KW_ONLY
    charge_strength_mhz: float | None = None
    zz_khz: float | None = None
    strength_sigma_mhz: float | None = None


def _choice(keyword: str, value: object, names: Any) -> str:
    """One of the names of a ``Literal``."""
    if not isinstance(value, str) or value not in get_args(names):
        raise refusal(keyword, value, " or ".join(map(repr, get_args(names))))
    return value


def _checked(key: str, value: object) -> object:
    """A field's value, if it is of the right kind. The library checks its range."""
    if key == "role":
        return _choice(key, value, Role)
    if key in ("name", "first", "second"):
        is_sound, wanted = isinstance(value, str), "a mode's name as text"
    elif key == "driven":
        is_sound, wanted = isinstance(value, bool), "True or False"
    else:
        is_sound = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf
        wanted = "a finite number"
    if not is_sound:
        raise refusal(key, value, wanted)
    return value


def _stated(part: Mode | Coupling) -> dict[str, Any]:
    """The keys of its table in a device file."""
    try:
        return {
            field.name: _checked(field.name, plain(getattr(part, field.name)))
            for field in dataclasses.fields(part)
            if field.default is not None or getattr(part, field.name) is not None
        }
    except InputError as error:
        raise InputError(f"{part}: {error}") from None


def _parts(keyword: str, parts: Any, kinds: Any, wanted: str) -> list[Any]:
    """Modes or couplings as a list. They may come as the mapping of :attr:`Device.modes`."""
    found = list(parts.values()) if isinstance(parts, Mapping) else listed(keyword, parts)
    for part in found:
        if not isinstance(part, kinds):
            raise refusal(keyword, part, wanted)
    return found


def _mode_table(mode: Mode) -> dict[str, Any]:
    return {"kind": next(kind for kind, cls in _KINDS.items() if isinstance(mode, cls)), **_stated(mode)}


def _coupling_table(coupling: Coupling) -> dict[str, Any]:
    table = _stated(coupling)
    if not table.keys() & {"strength_mhz", "charge_strength_mhz", "zz_khz"}:
        raise InputError(f"{coupling} has no strength: give `strength_mhz`, `charge_strength_mhz` or `zz_khz`")
    return {"between": [table.pop("first"), table.pop("second")], **table}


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
        modes: Iterable[Mode] | Mapping[str, Mode],
        couplings: Iterable[Coupling] = (),
        *,
        nonlinearity: Nonlinearity = "kerr",
        parameters: Parameters = "bare",
    ) -> None:
        wanted = "a list of Transmon, Resonator and Fluxonium objects. For a file, use Device.load"
        couplings = _parts("couplings", couplings, Coupling, "a list of Coupling objects")
        tables = {
            "nonlinearity": _choice("nonlinearity", nonlinearity, Nonlinearity),
            "parameters": _choice("parameters", parameters, Parameters),
            "mode": [_mode_table(mode) for mode in _parts("modes", modes, Mode, wanted)],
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

    @property
    def nonlinearity(self) -> Nonlinearity:
        """How each transmon is modelled."""
        nonlinearity: Nonlinearity = self._tables()["nonlinearity"]
        return nonlinearity

    @property
    def parameters(self) -> Parameters:
        """Whether the frequencies are those of each mode alone, or those of the coupled device."""
        parameters: Parameters = self._tables()["parameters"]
        return parameters

    def replace(self, name: str, /, **values: Any) -> "Device":
        """The same device with other values for one mode.

        >>> cg.Device.load("qubit").replace("q", frequency_ghz=5.001).modes["q"].frequency_ghz
        5.001
        """
        modes, tables = self.modes, self._tables()
        if not isinstance(name, str) or name not in modes:
            raise InputError(f"no mode is named {name!r}: use one of {list(modes)}")
        fields = [field.name for field in dataclasses.fields(modes[name])]
        if unknown := [key for key in values if key not in fields]:
            raise InputError(f"mode {name!r} has no `{unknown[0]}`: use one of {', '.join(fields)}")
        tables["mode"][list(modes).index(name)] = _mode_table(dataclasses.replace(modes[name], **values))
        native, known = _native.Device.from_json(json.dumps(tables)), self._native.warnings()
        warn(warning for warning in native.warnings() if warning not in known)
        return self._of(native)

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
    if isinstance(device, Device):
        return device._native
    return Device.load(file_name("device", device, "a Device, its file's path, or a built-in device's name"))._native


class Import(Result):
    """A device file that was made from a lab's own."""

    source: str
    """``ibm``, ``qibolab``, ``quam``, ``laboneq`` or ``qblox``."""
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


def import_device(path: Path, *, qubits: Names | None = None, anharmonicity_mhz: float | None = None) -> Import:
    """Reads a chip's parameters from the file or the folder of a lab's software, as ``chirpgate import`` does.

    ``anharmonicity_mhz`` is assumed, with a wide uncertainty, for each qubit that has no sound one.

    >>> _ = Path("state.json").write_text('{"qubits": {"q1": {"f_01": 5.1e9, "anharmonicity": 2.1e8}}}')
    >>> cg.import_device("state.json").device.modes["q1"].anharmonicity_mhz
    -210.0
    """
    return Import(answer(call(_native.import_device, path=path, qubits=qubits, anharmonicity_mhz=anharmonicity_mhz)))
