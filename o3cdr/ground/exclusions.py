"""The option that leaves out stations."""

from datetime import date
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field

from o3cdr.ground.exclusion_files import names_a_file, read_exclusions


class Exclusion(NamedTuple):
    station: str
    first: date
    last: date


def _stations_and_dates(value: Any) -> Any:
    def one(text: str) -> tuple[str, Any, Any]:
        station, _, span = text.partition("=")
        first, dots, last = (part.strip() for part in span.partition(".."))
        if span and not dots:
            raise ValueError(
                f"write a span of dates, such as {station}={first}.. for all later ones"
            )
        if first and last and first > last:
            raise ValueError(f"{first} is after {last}")
        return station.strip(), first or date.min, last or date.max

    found: list[Any] = []
    for item in value if isinstance(value, list | tuple | set) else [value]:
        if names_a_file(item):
            found += read_exclusions(item)
        else:
            found.append(one(item) if isinstance(item, str) else item)
    return found


Exclusions = Annotated[
    list[Exclusion],
    BeforeValidator(_stations_and_dates),
    Field(
        default_factory=list,
        description="Leave out a station, by name or WOUDC number: Hilo, Hilo=2014-06-01.. or "
        "Hilo=2014-06-01..2015-01-31. Or those in a .csv or .txt file, which has such lines or "
        "the columns station,first,last.",
    ),
]
