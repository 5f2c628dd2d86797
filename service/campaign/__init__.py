"""A record described once, in TOML, and kept current."""

from o3cdr.service.campaign.api import CampaignResult, RunOptions, StepStatus, history, run, status

__all__ = ["CampaignResult", "RunOptions", "StepStatus", "history", "run", "status"]
