"""The files that a validation writes."""

from o3cdr.validate.report.files import write_report

__all__ = ["write_report"]
