"""A thin client on http.client. It signs each attempt, and repeats a request only where safe."""

from ._client import Client

__all__ = ["Client"]
