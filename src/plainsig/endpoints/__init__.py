"""AWS's host names: which one serves a region, and what a given one stands for."""

from ._inference import region_and_service

__all__ = ["region_and_service"]
