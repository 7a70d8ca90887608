"""Every released command line still shows what it did."""

import commands
import pytest

RELEASED = commands.released()


@pytest.mark.parametrize("command", [command for command in RELEASED if command != commands.REPRODUCE])
def test_a_released_command_line(command):
    assert RELEASED[command], "nothing is recorded for it: run `tests/release/run record`"
    now = commands.observe(command)
    broken = [fact for fact in RELEASED[command] if not commands.holds(fact, now)]
    keys = {fact.split()[0] for fact in broken}
    instead = [fact for fact in now if fact.split()[0] in keys and fact not in RELEASED[command]]
    assert not broken, "\n".join([f"- {fact}" for fact in broken] + [f"+ {fact}" for fact in instead])
