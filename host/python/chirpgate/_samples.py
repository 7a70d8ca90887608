"""A pulse as arrays."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _plots
from ._device import Device
from ._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The key of a line whose mode is not named.
UNNAMED = ""


def _array(values: ArrayLike, dtype: type, name: str) -> NDArray[Any]:
    try:
        array: NDArray[Any] = np.asarray(values).astype(dtype, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"`{name}` is not an array of {dtype.__name__} numbers ({error}): give one") from None
    if array.ndim != 1:
        raise InputError(f"`{name}` has the shape {array.shape}: give one value for each time, in one dimension")
    return array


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
    device: Device | None = None
    qubits: list[str] | None = None
    z_before_rad: list[float] | None = None
    z_after_rad: list[float] | None = None
    _acts_on: Sequence[str] | None = None

    def __init__(
        self,
        t_ns: ArrayLike,
        iq_mhz: Mapping[str, ArrayLike] | ArrayLike,
        carrier_ghz: Mapping[str, float] | float,
    ) -> None:
        lines = iq_mhz if isinstance(iq_mhz, Mapping) else {UNNAMED: iq_mhz}
        carriers = carrier_ghz if isinstance(carrier_ghz, Mapping) else dict.fromkeys(lines, carrier_ghz)
        if carriers.keys() != lines.keys():
            raise InputError(f"`carrier_ghz` is for {list(carriers)} and `iq_mhz` for {list(lines)}: name the same modes")
        self.t_ns = _array(t_ns, float, "t_ns")
        self.iq_mhz = {mode: _array(line, complex, "iq_mhz") for mode, line in lines.items()}
        values = _array([carriers[mode] for mode in lines], float, "carrier_ghz")
        self.carrier_ghz = dict(zip(lines, values.tolist(), strict=True))
        self._to_native()

    def _to_native(self) -> _native.Samples:
        """As they are now, since their arrays may have been changed."""
        lines = [_array(line, complex, "iq_mhz") for line in self.iq_mhz.values()]
        carriers = [self.carrier_ghz[mode] for mode in self.iq_mhz]
        return _native.Samples.from_iq(_array(self.t_ns, float, "t_ns"), lines, carriers)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws I and Q of each line against time, on these Matplotlib axes or on new ones."""
        return _plots.waveforms(ax, self.t_ns, self.iq_mhz, self.carrier_ghz)

    def __repr__(self) -> str:
        return f"<Samples {len(self.t_ns)} over {self.t_ns[-1] - self.t_ns[0]:g} ns; carrier_ghz: {self.carrier_ghz}>"
