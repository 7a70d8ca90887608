"""QuTiP scores the gates that chirpgate designs on published devices."""

import published
import pytest


@pytest.mark.parametrize("case", published.CASES, ids=lambda case: f"{case.gate}-{case.device}")
def test_a_designed_gate_holds(chirpgate, tmp_path, case):
    pulse = tmp_path / "pulse.json"
    printed = chirpgate(*case.arguments(pulse))
    assert printed["converged"]
    assert printed["neighbourhood"] == list(case.levels)
    for theirs in published.confirm(case, pulse):
        assert theirs <= case.limit
        assert printed["gate_error"] == pytest.approx(theirs, abs=2e-7 + 0.1 * theirs)
