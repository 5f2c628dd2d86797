"""What Aura's swath files share."""

from o3cdr.arrays import Floats
from o3cdr.level2.orbit import Orbit
from o3cdr.physics.times import parse_date, utc_from_tai93

ATTRIBUTES = "HDFEOS/ADDITIONAL/FILE_ATTRIBUTES"


def groups(swath: str) -> tuple[str, str]:
    """The paths of a swath's data and of its geolocation."""
    return f"HDFEOS/SWATHS/{swath}/Data Fields", f"HDFEOS/SWATHS/{swath}/Geolocation Fields"


class AuraSwath(Orbit):
    """Its times are atomic seconds since 1993, whether or not their unit says so."""

    def epoch(self) -> float:
        return parse_date("1993-01-01")

    def load(self, name: str) -> Floats:
        values = super().load(name)
        return utc_from_tai93(values - self.epoch()) if name == "time" else values
