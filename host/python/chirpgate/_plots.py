"""Results on Matplotlib axes, and a small picture that needs no Matplotlib."""

import html
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._call import extra
from ._errors import refusal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#0066ac", "#d55e00", "#009e73", "#b85ca0")
# The small picture's size, and the room for its labels.
_WIDTH, _HEIGHT, _MARGIN = 480, 180, 20


def curves(ax: "Axes | None", x: ArrayLike, ys: Mapping[str, ArrayLike], labels: Sequence[str], **style: Any) -> "Axes":
    """One curve for each entry of ``ys``. ``labels`` are those of the two axes."""
    if not isinstance(ax, extra("matplotlib.axes", "plot").Axes | None):
        raise refusal("ax", ax, "one Matplotlib Axes, or leave it out for new ones")
    axes: Axes = extra("matplotlib.pyplot", "plot").subplots()[1] if ax is None else ax
    # A dollar sign in a user's name would start a formula.
    for name, y in ys.items():
        axes.plot(x, y, label=name.replace("$", r"\$"), **style)
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.legend(fontsize="small")
    return axes


def waveforms(
    ax: "Axes | None", t_ns: ArrayLike, iq_mhz: Mapping[str, NDArray[Any]], carrier_ghz: Mapping[str, float]
) -> "Axes":
    ys = {}
    for mode, line in iq_mhz.items():
        ys[f"I {mode} at {carrier_ghz[mode]:.4f} GHz"] = line.real
        ys[f"Q {mode}"] = line.imag
    return curves(ax, t_ns, ys, ("Time, ns", "Amplitude, MHz"))


def sketch(t_ns: NDArray[Any], iq_mhz: Mapping[str, NDArray[Any]]) -> str:
    """Each line's amplitude against time, as an SVG element."""
    peak_mhz = max(np.abs(line).max() for line in iq_mhz.values())
    floor, stride = _HEIGHT - _MARGIN, 1 + len(t_ns) // _WIDTH
    parts = [f'<text y="12">Amplitude, up to {peak_mhz:.1f} MHz, over {t_ns[-1]:g} ns</text>']
    parts.append(f'<path d="M0 {floor}H{_WIDTH}" stroke="#999"/>')
    for index, (mode, line) in enumerate(iq_mhz.items()):
        colour = _COLOURS[index % len(_COLOURS)]
        xs = _WIDTH * t_ns[::stride] / t_ns[-1]
        ys = floor - (floor - _MARGIN) * np.abs(line[::stride]) / (peak_mhz or 1)
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts.append(f'<text x="{100 * index}" y="{_HEIGHT - 4}" fill="{colour}">{html.escape(mode)}</text>')
    return f'<svg width="{_WIDTH}" height="{_HEIGHT}" font-size="12" fill="currentColor">{"".join(parts)}</svg>'
