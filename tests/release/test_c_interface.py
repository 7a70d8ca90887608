"""Every declaration that the C interface was released with still stands."""

import c_interface


def test_nothing_that_was_released_has_changed():
    promised = c_interface.LISTING.read_text().splitlines()
    assert any("chirpgate_regenerate(" in line for line in promised)
    assert set(promised) - set(c_interface.current()) == set()
