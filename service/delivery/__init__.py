"""A store as monthly netCDF files, with a manifest and a STAC catalogue."""

from o3cdr.service.delivery.api import DeliverOptions, DeliveryResult, deliver

__all__ = ["DeliverOptions", "DeliveryResult", "deliver"]
