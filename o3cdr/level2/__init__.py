"""Level-2 orbits. The names below are what another package needs to add a reader."""

from o3cdr.files.containers import Container
from o3cdr.level2.orbit import Field, Orbit, Origin
from o3cdr.level2.screening import Criterion

__all__ = ["Container", "Criterion", "Field", "Orbit", "Origin"]
