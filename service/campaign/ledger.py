"""What a campaign remembers of its steps. Losing it costs time, never results."""

import logging
from typing import Any

from o3cdr.errors import StoreError
from o3cdr.service.campaign.file import MERGED, Campaign
from o3cdr.service.campaign.stages import DERIVED, GRID

log = logging.getLogger(__name__)

LEDGER = "campaign.json"
FROZEN = "frozen.txt"  # there from the first delivery on
_FORMAT_KEY = "o3cdr_campaign_version"


class Ledger:
    """By step: `inputs` once it has succeeded, else `error` and the `failed` periods."""

    def __init__(self, campaign: Campaign) -> None:
        self._folder, self._name = campaign.folder, campaign.name
        foreign = StoreError(
            f"{self._folder.url} holds something other than the campaign {self._name}. "
            "Choose another `work`."
        )
        if self._folder.is_file():
            raise foreign
        try:
            found = self._folder.read_json(LEDGER) or {}
        except StoreError as error:
            log.warning("%s. Every step is checked anew.", error)
            found = {}
        ours = {MERGED, "validation", "trend", "provenance", "performance.html", FROZEN}
        ours |= {stage.store for stage in (GRID, *DERIVED.values())}
        strangers = [
            name
            for name in self._folder.names()
            if name not in ours and not name.startswith((LEDGER, "."))
        ]
        if found.get("name", self._name) != self._name or (strangers and not found):
            raise foreign
        self.steps: dict[str, dict[str, Any]] = found.get("steps", {})

    def set(self, step: str, entry: dict[str, Any]) -> None:
        self.steps[step] = entry
        self._folder.write_json(LEDGER, {_FORMAT_KEY: 1, "name": self._name, "steps": self.steps})
