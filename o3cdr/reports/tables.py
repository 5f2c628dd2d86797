"""Results as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any


def csv_bytes(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(names)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def _cell(value: Any) -> Any:
    """Text stays text: a spreadsheet would run what starts like a formula."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in (*"=+-@",) else value
