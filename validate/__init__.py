"""Products against measurements from the ground, by the C3S quality assurance document."""

from o3cdr.validate.api import validate
from o3cdr.validate.options import ValidateOptions
from o3cdr.validate.result import ValidationResult

__all__ = ["ValidateOptions", "ValidationResult", "validate"]
