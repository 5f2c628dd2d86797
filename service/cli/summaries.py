"""Results as text for people."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from o3cdr.gridder import GridResult
from o3cdr.merge import MergeResult
from o3cdr.results import StoreResult
from o3cdr.validate import ValidationResult

_VERDICT = ("path", "format", "status", "reason")


def of_grid(result: GridResult) -> str:
    lines = [f"rejected:   {n:,} by {rule}" for rule, n in result.rejected.most_common() if n]
    if result.held_back:
        lines.insert(0, f"held back:  {_periods(result.held_back)}")
    return _of_store(result, f"{result.pixels:,} pixels", lines)


def of_merge(result: MergeResult) -> str:
    reference, *others = result.sensors
    return _of_store(result, ", ".join([f"{reference} (the reference)", *others]), [])


def of_validation(result: ValidationResult) -> str:
    lines = [result.report]
    for name, verdict in result.verdicts.items():
        heading = f"requirements {verdict}" if "met" in verdict else verdict
        lines += textwrap.wrap(
            f"{name}: {heading}. {result.summaries[name]}", 98, subsequent_indent="  "
        )
    if result.unreadable:
        lines.append(f"unreadable: {len(result.unreadable):,} of the inputs")
    return "\n  ".join(lines)


def _of_store(result: StoreResult, made_from: str, more: list[str]) -> str:
    lines = [result.store]
    if result.written:
        lines.append(f"written:    {_periods(result.written)}, from {made_from}")
    if result.unchanged:
        lines.append(f"unchanged:  {_periods(result.unchanged)}")
    lines += more
    if result.unreadable:
        lines.append(f"unreadable: {len(result.unreadable):,} of the inputs")
    return "\n  ".join(lines)


def of_finding(finding: Mapping[str, Any]) -> str:
    reason = f": {finding['reason']}" if finding["reason"] else ""
    kind = f" ({finding['format']})" if finding["format"] else ""
    lines = [f"{finding['path']}: {finding['status']}{kind}{reason}"]
    for key, value in finding.items():
        if key not in _VERDICT and (value or type(value) is int):
            lines.append(f"  {key.replace('_', ' ') + ':':<19}{_text(value)}")
    return "\n".join(lines)


def of_format(reader: Mapping[str, Any]) -> str:
    limits = textwrap.fill(
        ", ".join(reader["screening"]), 100, initial_indent="    ", subsequent_indent="    "
    )
    return f"{reader['format']}: {reader['title']}\n{limits}".rstrip()


def _periods(periods: Sequence[str]) -> str:
    if len(periods) <= 3:
        return ", ".join(periods)
    return f"{len(periods):,} periods, {periods[0]} to {periods[-1]}"


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {_text(each)}" for key, each in value.items())
    if isinstance(value, list):
        return "; ".join(map(_text, value))
    return "yes" if value is True else f"{value:,}" if isinstance(value, int) else str(value)
