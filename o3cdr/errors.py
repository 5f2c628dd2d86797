"""The errors that users see. Each message gives the cause and, where there is one, the way out."""

import re
from collections.abc import Mapping

_PERIODS_SHOWN = 10
_USER_AND_PASSWORD = re.compile(r"(?<=://)(?:[^/\s:@]*:[^\s@]*|[^/\s@]*)@")
_QUERY = re.compile(r"(https?://[^\s?]*)\?[^\s'\"]*(?<![:,])")


def redact(text: str) -> str:
    """Remove passwords and signed queries from every URL in `text`."""
    if "://" not in text:
        return text
    return _QUERY.sub(r"\1", _USER_AND_PASSWORD.sub("", text))


class O3cdrError(Exception):
    """A failure that was foreseen, and needs no traceback."""

    def __init__(self, *parts: str) -> None:
        super().__init__(*map(redact, parts))


class UsageError(O3cdrError):
    """The options are wrong, or do not fit the inputs or the store."""


class OtherSettingsError(UsageError):
    """The store was made in another way. The way out depends on who asked."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        self.cause = redact(cause)
        super().__init__(cause, remedy)

    def __str__(self) -> str:
        return ". ".join(filter(None, self.args))


class PeriodsFailedError(O3cdrError):
    """Some periods could not be written, each for its cause. The others were."""

    def __init__(self, periods: Mapping[str, str]) -> None:
        self.periods = dict(sorted(periods.items()))
        shown = list(self.periods.items())[:_PERIODS_SHOWN]
        causes = "".join(f"\n  {period}: {why}" for period, why in shown)
        causes += f"\n  and {len(periods) - len(shown):,} more" * (len(periods) > len(shown))
        super().__init__(f"These periods failed; repeat the command to finish them:{causes}")

    def __reduce__(self) -> tuple[type, tuple[dict[str, str]]]:
        return type(self), (self.periods,)


class InputError(O3cdrError):
    """One input cannot be used, and trying again will not help."""

    def __init__(self, cause: str, path: str = "") -> None:
        self.cause, self.path = redact(cause), redact(path)
        super().__init__(cause, path)

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}" if self.path else self.cause


class UnknownFormatError(InputError):
    """No reader of the kind that was tried knows the file. Another kind may."""


class StorageError(O3cdrError):
    """A disk or server kept failing. The file itself may be sound."""


class StoreError(O3cdrError):
    """The path is not a store that this run may read or write."""
