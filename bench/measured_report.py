"""The tables and the plot of the comparison with IBM's measured gates."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import matplotlib as mpl
import numpy as np
from common import header, row
from matplotlib.figure import Figure
from scipy.stats import norm, spearmanr

# isort: split
from oracle import Array

LARGE_QUBITS = 100
SHARE = 0.9
"""Of the pairs that an import's uncertainty should hold."""
SIGMAS = float(norm.ppf(0.5 + SHARE / 2))
DEFAULT_SIGMA = 0.04
"""Of the angle, by our default uncertainties of a coupling and of a line's tilt."""


@dataclass(frozen=True)
class Case:
    """Our figure and IBM's, for one gate."""

    chip: str
    qubits: int
    ours: float
    theirs: float
    sigma: float = 0.0
    """For an angle: the coupling's uncertainty, as a share."""
    decoherence: float = 0.0
    """For an error: that part of ours."""
    spectator: float = 0.0
    """For an error: what neighbours in 0 or 1 would add."""


@dataclass
class Results:
    """Each exclusion has what was left out, the reason, and the chip."""

    angles: list[Case] = field(default_factory=list)
    two_qubit: list[Case] = field(default_factory=list)
    sx: list[Case] = field(default_factory=list)
    exclusions: list[tuple[str, str, str]] = field(default_factory=list)


def ratios(cases: Sequence[Case]) -> Array:
    """Ours over IBM's."""
    return np.array([case.ours / case.theirs for case in cases])


def by_size(cases: Sequence[Case]) -> dict[str, list[Case]]:
    """IBM's large chips are of another family."""
    return {
        f"under {LARGE_QUBITS} qubits": [case for case in cases if case.qubits < LARGE_QUBITS],
        "larger": [case for case in cases if case.qubits >= LARGE_QUBITS],
    }


def compare(name: str, cases: Sequence[Case]) -> None:
    """One row."""
    low, median, high = np.quantile(ratios(cases), [0.1, 0.5, 0.9])
    rank = ""
    if len({case.theirs for case in cases}) > 1:
        found = spearmanr([case.ours for case in cases], [case.theirs for case in cases])
        rank = f"{found.statistic:.2f} (p = {found.pvalue:.0e})"
    row(name, len(cases), len({case.chip for case in cases}), f"{median:.2f} ({low:.2f} to {high:.2f})", rank)


def within_chips(cases: Sequence[Case]) -> list[Case]:
    """Each figure over its chip's geometric mean, so that a chip's quality does not rank its gates."""
    found = []
    for chip in sorted({case.chip for case in cases}):
        own = [case for case in cases if case.chip == chip]
        ours, theirs = np.exp(np.log([[case.ours, case.theirs] for case in own]).mean(axis=0))
        found += [replace(case, ours=case.ours / ours, theirs=case.theirs / theirs) for case in own if len(own) > 1]
    return found


def halves(cases: Sequence[Case]) -> tuple[list[Case], list[Case]]:
    """The cases that set the uncertainty, and those that test it: of each size, every other chip by name."""
    setting = {chip for own in by_size(cases).values() for chip in sorted({case.chip for case in own})[::2]}
    return [case for case in cases if case.chip in setting], [case for case in cases if case.chip not in setting]


def coverage(name: str, cases: Sequence[Case]) -> None:
    """One row: the uncertainty that these need, and the share of them that `import`'s and the default hold."""
    # The angle grows in step with the coupling, so this is the share by which that would have to be off.
    misses, sigmas = abs(1 / ratios(cases) - 1), np.array([case.sigma for case in cases])
    shares = (f"{np.mean(misses <= SIGMAS * sigma):.0%}" for sigma in (sigmas, DEFAULT_SIGMA))
    needed = np.quantile(misses, SHARE) / SIGMAS
    row(name, len({case.chip for case in cases}), len(cases), f"{needed:.1%}", f"{np.median(sigmas):.1%}", *shares)


def tables(results: Results) -> None:
    """Prints them."""
    header(["Ours over IBM's", "Cases", "Chips", "Median (10 to 90 %)", "Rank correlation"])
    for size, cases in by_size(results.angles).items():
        compare(f"Angle, {size}", cases)
    for name, cases in ("Two-qubit error", results.two_qubit), ("`sx` error", results.sx):
        compare(name, cases)
        compare("The same with neighbours in 0 or 1", [replace(own, ours=own.ours + own.spectator) for own in cases])
        compare("Its decoherence alone", [replace(own, ours=own.decoherence) for own in cases])
        compare("The same as the first, within each chip", within_chips(cases))
    header(["Role", "Chips", "Pairs", "Sigma needed", "`import`'s", "Within its 90 %", "Within the default's"])
    setting, testing = halves(results.angles)
    for name, cases in {"Set it": setting, "Test it": testing, **by_size(testing)}.items():
        coverage(name, cases)
    header(["Left out", "How many", "Why", "Most of them on"])
    for (kind, why), count in sorted(Counter(own[:2] for own in results.exclusions).items()):
        chips = Counter(chip for *own, chip in results.exclusions if own == [kind, why])
        row(kind, count, why, ", ".join(f"{chip} {count}" for chip, count in chips.most_common(4)))


def plot(results: Results, path: Path) -> None:
    """The errors against each other, and the spread of the angles."""
    mpl.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "measured", "font.size": 9})
    figure = Figure(figsize=(9, 4), layout="constrained")
    errors, angles = figure.subplots(1, 2)
    for label, cases in ("cx or ecr", results.two_qubit), ("sx", results.sx):
        errors.loglog([case.theirs for case in cases], [case.ours for case in cases], ".", label=label, alpha=0.7)
    errors.axline((1e-3, 1e-3), (1e-2, 1e-2), color="grey", linewidth=0.8)
    errors.set(xlabel="Error that IBM measured", ylabel="Our error for its pulse", aspect="equal")
    for size, cases in by_size(results.angles).items():
        angles.hist(ratios(cases), np.linspace(0, 2, 61), histtype="step", label=size)
    angles.set(xlabel="Our cross-resonance angle over the calibrated one", ylabel="Pairs")
    errors.legend()
    angles.legend()
    figure.savefig(path, metadata={"Date": None, "Creator": None})
