"""Every name and keyword that the package was released with still works."""

import released


def test_nothing_that_was_released_has_gone():
    promised = released.LISTING.read_text().splitlines()
    assert "design takes max_duration_ns" in promised
    assert set(promised) - set(released.current()) == set()
