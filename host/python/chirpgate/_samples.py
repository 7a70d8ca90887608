"""A pulse as arrays."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _plots
from ._call import plain
from ._device import Device
from ._errors import InputError, refusal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The key of a line whose mode is not named.
UNNAMED = ""


def _array(values: ArrayLike, dtype: type, name: str) -> NDArray[Any]:
    try:
        array: NDArray[Any] = np.asarray(values).astype(dtype, casting="same_kind")
    except (TypeError, ValueError):
        raise refusal(name, values, f"an array of {'real' if dtype is float else 'complex'} numbers") from None
    if array.ndim != 1:
        raise InputError(f"`{name}` has the shape {array.shape}: give one value for each time, in one dimension")
    if np.ma.is_masked(values) or not np.isfinite(array).all():
        raise InputError(f"`{name}` has a value that is NaN, infinite or masked: give a finite number for each time")
    return array


def _carriers(carriers: Mapping[str, float], modes: Collection[str]) -> dict[str, float]:
    """In the order of the lines."""
    if set(carriers) != set(modes):
        raise InputError(f"`carrier_ghz` is for {list(carriers)} and `iq_mhz` for {list(modes)}: name the same modes")
    found = {}
    for mode in modes:
        if not isinstance(mode, str):
            raise InputError(f"`iq_mhz` has the key {mode!r}: give each mode's name as text")
        carrier = plain(carriers[mode])
        if not isinstance(carrier, int | float) or isinstance(carrier, bool):
            raise refusal("carrier_ghz", carrier, "one frequency, or a mapping from each mode's name to its own")
        found[mode] = float(carrier)
    return found


class Samples:
    """I + iQ on each line. A line's drive is Re[(I + iQ) exp(2πi·carrier·t)], with t counted from the first time.

    ``iq_mhz`` maps each driven mode's name to its samples. One plain array stands for the usual line of the
    gate. ``carrier_ghz`` is one frequency for all lines, or such a mapping too.

    >>> square = cg.Samples([0, 100], {"q": [5, 5]}, 5.0)  # half a Rabi cycle
    >>> cg.verify(square, "qubit", gate="x", interpolation="linear").gate_error < 1e-3
    True
    """

    t_ns: NDArray[np.float64]
    iq_mhz: dict[str, NDArray[np.complex128]]
    carrier_ghz: dict[str, float]

    # Samples that come from a pulse know what they are for. The Z corrections hold for them as they were made.
    gate: str | None = None
    matrix: NDArray[np.complex128] | None = None
    device: Device | None = None
    qubits: list[str] | None = None
    z_before_rad: list[float] | None = None
    z_after_rad: list[float] | None = None
    level_phases_before_rad: list[float] | None = None
    level_phases_after_rad: list[float] | None = None
    _acts_on: Sequence[str] | None = None

    def __init__(
        self,
        t_ns: ArrayLike,
        iq_mhz: Mapping[str, ArrayLike] | ArrayLike,
        carrier_ghz: Mapping[str, float] | float,
    ) -> None:
        if not isinstance(iq_mhz, Mapping):
            names = list(carrier_ghz) if isinstance(carrier_ghz, Mapping) else []
            iq_mhz = {names[0] if len(names) == 1 else UNNAMED: iq_mhz}
        if not isinstance(carrier_ghz, Mapping):
            carrier_ghz = dict.fromkeys(iq_mhz, carrier_ghz)
        self.t_ns = _array(t_ns, float, "t_ns")
        self.iq_mhz = {mode: _array(line, complex, "iq_mhz") for mode, line in iq_mhz.items()}
        self.carrier_ghz = _carriers(carrier_ghz, iq_mhz)
        self._to_native()

    def _to_native(self) -> _native.Samples:
        """As they are now, since their arrays may have been changed."""
        if not isinstance(self.iq_mhz, Mapping) or not isinstance(self.carrier_ghz, Mapping):
            raise InputError("`iq_mhz` and `carrier_ghz` must stay mappings: change one entry, or make new Samples")
        lines = [_array(line, complex, "iq_mhz") for line in self.iq_mhz.values()]
        carriers = _carriers(self.carrier_ghz, self.iq_mhz)
        return _native.Samples.from_iq(_array(self.t_ns, float, "t_ns"), lines, list(carriers.values()))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws I and Q of each line against time, on these Matplotlib axes or on new ones."""
        return _plots.waveforms(ax, self.t_ns, self.iq_mhz, self.carrier_ghz)

    def __repr__(self) -> str:
        return f"<Samples {len(self.t_ns)} over {self.t_ns[-1] - self.t_ns[0]:g} ns; carrier_ghz: {self.carrier_ghz}>"
