"""What all results share."""

import copy
import html
import json
from collections.abc import Iterable
from typing import Any

from ._errors import MissedWarning, warn


def answer(text: str) -> dict[str, Any]:
    """Reads what a compiled function gave, and issues its warnings."""
    data: dict[str, Any] = json.loads(text)
    warn(data["warnings"])
    warn([data["missed"]] if data["missed"] else [], MissedWarning)
    return data


def shown(value: object) -> str:
    """A value as a table shows it."""
    if isinstance(value, float):
        return f"{value:.2e}" if 0 < abs(value) < 0.01 else f"{value:.6g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(shown, value))
    return "–" if value is None else str(value)


def table(rows: Iterable[Iterable[object]]) -> str:
    """An HTML table, in which users' text stays text."""
    cell = '<td style="text-align: left">{}</td>'
    lines = ("".join(cell.format(html.escape(shown(value))) for value in row) for row in rows)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def framed(page: str) -> str:
    """A whole page inside a notebook, where its styles touch nothing else."""
    return f'<iframe sandbox srcdoc="{html.escape(page)}" style="width: 100%; height: 720px; border: 0"></iframe>'


class Result:
    """An object whose attributes are the keys of its command's JSON."""

    missed: str | None
    """Why it is not what was asked, if it is not."""
    warnings: list[str]
    """What was doubtful."""

    # The attributes that its ``repr`` shows.
    _SHOWN: tuple[str, ...] = ()

    def __init__(self, data: dict[str, Any]) -> None:
        self._data = data
        # A key that the class has a property for is read through that, since a property comes first.
        vars(self).update(copy.deepcopy(data))

    def to_dict(self) -> dict[str, Any]:
        """All of it as plain data, as ``--json`` prints it."""
        return copy.deepcopy(self._data)

    def _rows(self) -> list[tuple[str, object]]:
        names = self._SHOWN + (("missed",) if self.missed else ())
        return [(name, getattr(self, name)) for name in names]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {'; '.join(f'{name}: {shown(value)}' for name, value in self._rows())}>"

    def _repr_html_(self) -> str:
        return table(self._rows())
