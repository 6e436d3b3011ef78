"""A local stand-in for AWS IoT's shadow service, for tests that must run offline."""

from ._server import LocalShadowService

__all__ = ["LocalShadowService"]
