"""Refuse an upload that S3 would refuse, before gigabytes are hashed and sent."""

from __future__ import annotations

from .._hosts.addresses import host_of
from .._hosts.partitions import read_aws_host
from ..errors import InvalidInputError

MAX_PUT_BYTES = 5 << 30


def check_put_size(method: str, url: str, length: int | None) -> None:
    """Only AWS's hosts are checked, since other stores have limits of their own."""
    is_too_large = (length or 0) > MAX_PUT_BYTES and method.upper() == "PUT"
    if is_too_large and read_aws_host(host_of(url)):
        raise InvalidInputError(
            "body is over the 5 GiB that one PUT to AWS holds: use a multipart upload"
        )
