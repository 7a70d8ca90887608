"""QuTiP scores the gates that `chip` designs, in the chip's own file."""

import published
import pytest
from conftest import ROOT

CHIP = ROOT / "host/tests/fixtures/devices/five-qubits.toml"


def test_qutip_confirms_the_gates_at_the_end_of_a_chain(chirpgate, tmp_path):
    gates = chirpgate("chip", "--device", CHIP, "--dir", tmp_path, "--qubits", "q0,q1", "--gates", "x,cx")["gates"]
    assert [gate["qubits"] for gate in gates] == [["q0"], ["q1"], ["q0", "q1"]]
    for gate in gates:
        error = published.confirm_on_chip(CHIP, tmp_path / gate["file"], quanta=6)
        assert error <= 1e-4
        assert error == pytest.approx(gate["gate_error"], abs=2e-7, rel=0.05)
