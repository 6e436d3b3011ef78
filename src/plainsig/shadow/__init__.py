"""AWS IoT Device Shadows over HTTPS."""

from ._client import ShadowClient

__all__ = ["ShadowClient"]
