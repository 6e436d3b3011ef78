"""Endpoints, which users may give as a URL or as a bare host."""

from __future__ import annotations

from .._platform import plain_value
from ..canonical import split_host, split_url


def endpoint_url(endpoint: str) -> str:
    """Return the endpoint as a URL."""
    endpoint = plain_value(endpoint)
    return endpoint if "://" in str(endpoint) else f"https://{endpoint}"


def host_of(endpoint: str) -> str:
    """Return the endpoint's host, without its port."""
    return split_host(split_url(endpoint_url(endpoint))[1])[0]
