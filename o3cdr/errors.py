"""The errors that users see. Each message gives the cause and, where there is one, the way out."""

import re
from collections.abc import Iterable, Mapping

_MEND = "With its inputs at hand, --verify on the command that wrote the store mends that."
_MOST_SHOWN = 10
_USER_AND_PASSWORD = re.compile(r"(?<=://)(?:[^/\s:@]*:[^\s@]*|[^/\s@]*)@")
_QUERY = re.compile(r"(https?://[^\s?]*)\?[^\s'\"]*(?<![:,])")


def redact(text: str) -> str:
    """Remove passwords and signed queries from every URL in `text`."""
    if "://" not in text:
        return text
    return _QUERY.sub(r"\1", _USER_AND_PASSWORD.sub("", text))


def some(names: Iterable[str]) -> str:
    """The first few."""
    every = list(names)
    more = f" and {len(every) - _MOST_SHOWN:,} more" if len(every) > _MOST_SHOWN else ""
    return ", ".join(every[:_MOST_SHOWN]) + more


def listed(causes: Mapping[str, str], separator: str) -> str:
    """The first few periods, each with its cause."""
    shown = [f"{period}: {why}" for period, why in sorted(causes.items())[:_MOST_SHOWN]]
    rest = len(causes) - len(shown)
    return separator.join([*shown, f"and {rest:,} more"] if rest else shown)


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
        causes = listed(self.periods, "\n  ")
        super().__init__(f"These periods failed; repeat the command to finish them:\n  {causes}")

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


class CompanionError(UnknownFormatError):
    """The file is no input by itself, but is read with another."""


class UnavailableError(InputError):
    """The input is archived, or access to it is denied. It may be sound, so its periods wait."""


class StorageError(O3cdrError):
    """A disk or server kept failing. The file itself may be sound."""


class ClusterError(O3cdrError):
    """The cluster has stalled, has gone, or has other code. No step can succeed on it."""


class StoreError(O3cdrError):
    """The path is not a store that this run may read or write."""


class DamageError(StoreError):
    """A part of one of our stores is not as it was written."""

    def __init__(self, path: str, cause: str) -> None:
        self.path, self.cause = redact(path), redact(cause)
        super().__init__(path, cause)

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}. {_MEND}"


class LostPeriodsError(InputError):
    """Some periods of a store cannot be used, each for its cause. Its other periods can."""

    def __init__(self, periods: Mapping[str, str], path: str, remedy: str = _MEND) -> None:
        self.periods, self._remedy = dict(sorted(periods.items())), remedy
        super().__init__(f"{listed(self.periods, '; ')}. {remedy}", path)

    def __reduce__(self) -> tuple[type, tuple[dict[str, str], str, str]]:
        return type(self), (self.periods, self.path, self._remedy)
