"""QuTiP scores the gates that chirpgate designs on published devices."""

import published
import pytest

# The default search must meet the same limits. These are the cases that it is quick on.
QUICK = {"cx-strong-pair", "cx-resonator-bus", "x-fluxonium", "cz-fluxonium-pair"}
CASES = {f"{case.gate}-{case.device}": case for case in published.CASES}


@pytest.mark.parametrize("name", CASES)
def test_a_designed_gate_holds(chirpgate, tmp_path, name):
    case = CASES[name]
    pulse = tmp_path / "pulse.json"
    printed = chirpgate(*case.arguments(pulse, "expected" if name in QUICK else "control"))
    assert printed["converged"]
    assert printed["neighbourhood"] == list(case.levels)
    for theirs in published.confirm(case, pulse):
        assert theirs <= case.limit
        assert printed["gate_error"] == pytest.approx(theirs, abs=2e-7 + 0.1 * theirs)
