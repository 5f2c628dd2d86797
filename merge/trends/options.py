"""What the user may choose for a trend."""

from typing import Self

from pydantic import Field, model_validator

from o3cdr.options import MONTH, ClusterOptions, Months, OptionalPath, Quantity


class TrendOptions(ClusterOptions):
    predictors: OptionalPath = Field(None, min_length=1)
    """A CSV file of monthly proxies, such as QBO, ENSO, solar flux and aerosol."""
    turn: int | None = Field(None, ge=1, le=9999)
    """Fit independent lines before and from January of this year. Default: a single line."""
    start: str | None = Field(None, pattern=MONTH)
    """The first month, as YYYY-MM. Default: the record's."""
    end: str | None = Field(None, pattern=MONTH)
    """The last month, as YYYY-MM. Default: the record's."""
    variable: Quantity | None = None
    """The quantity to take from files that hold several."""
    members: int | None = Field(None, ge=10, le=2000)
    """Members to draw from the record's ensemble. Default: 100, or 400 if the record is small."""
    seed: int = Field(0, ge=0, lt=2**32)
    """The seed from which those members are drawn."""
    strict: bool = False
    """Stop at an unreadable input, instead of going on."""
    leave_out: Months = Field(default_factory=list)
    """Months that take no part, such as 2020-03."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start, {self.start}, is after end, {self.end}")
        return self
