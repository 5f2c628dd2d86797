"""A record described once, in TOML, and kept current."""

from o3cdr.service.campaign.api import CampaignResult, StepStatus, run, status

__all__ = ["CampaignResult", "StepStatus", "run", "status"]
