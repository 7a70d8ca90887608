"""Modes from scqubits' objects."""

import math
from typing import Any

from .._call import extra
from .._device import Fluxonium, Mode, Resonator, Transmon
from .._errors import InputError

_HZ_PER_GHZ = 1e9
_MHZ_PER_GHZ = 1e3


def from_scqubits(circuit: Any, name: str, **fields: Any) -> Mode:
    """The mode that an scqubits object stands for. Other keywords are its fields, such as ``role`` or ``t1_us``.

    A ``Transmon``, a ``TunableTransmon`` or a ``KerrOscillator`` gives a :class:`Transmon` with the same three
    lowest levels. A junction's higher levels agree too in a device with ``nonlinearity="cosine"``. A ``Fluxonium``
    gives a :class:`Fluxonium`, and an ``Oscillator`` a :class:`Resonator`. Energies are read in scqubits' units.

    >>> import scqubits
    >>> mode = cg.from_scqubits(scqubits.Transmon(EJ=15, EC=0.25, ng=0, ncut=30), "q", t1_us=80)
    >>> round(mode.frequency_ghz, 2), round(mode.anharmonicity_mhz)
    (5.21, -283)
    """
    scqubits = extra("scqubits", "scqubits")

    def ghz(energy: float) -> float:
        return float(scqubits.to_standard_units(energy) / _HZ_PER_GHZ)

    # A KerrOscillator is an Oscillator too, so it must be looked for first.
    if isinstance(circuit, scqubits.Transmon | scqubits.KerrOscillator):
        ground, first, second = circuit.eigenvals(evals_count=3)
        return Transmon(name, ghz(first - ground), _MHZ_PER_GHZ * ghz(second - 2 * first + ground), **fields)
    if isinstance(circuit, scqubits.Oscillator):
        return Resonator(name, ghz(circuit.E_osc), **fields)
    if isinstance(circuit, scqubits.Fluxonium):
        # Both write cos(φ + 2π·flux), and a device takes only one flux quantum to either side of zero.
        flux = math.fmod(circuit.flux, 1)
        return Fluxonium(name, ghz(circuit.EJ), ghz(circuit.EC), ghz(circuit.EL), flux, **fields)
    raise InputError(
        f"cannot make a mode from a {type(circuit).__name__}: give scqubits' Transmon, TunableTransmon, Fluxonium, "
        "Oscillator or KerrOscillator"
    )
