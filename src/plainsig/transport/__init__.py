"""A thin HTTP client that signs each attempt, and repeats a request only where that is safe."""

from ._client import Client

__all__ = ["Client"]
