"""S3 Express: a directory bucket's objects are signed with the keys of a short session."""

from __future__ import annotations

from ._hosts.addresses import endpoint_url
from ._hosts.partitions import read_aws_host
from .canonical import split_host, split_url
from .credentials import DirectoryBucketCredentials, check_source
from .errors import InvalidInputError
from .providers import RefreshingCredentials
from .providers._http import HttpSource, SignedFetches
from .providers._settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .credentials import CredentialSource


__all__ = ["s3express_credentials"]


class _SessionKeys(RefreshingCredentials):
    _ahead_seconds = 60  # they last five minutes, which is the whole of the usual margin


def s3express_credentials(
    credentials: CredentialSource, bucket_url: str, *, region: str | None = None
) -> RefreshingCredentials:
    """A provider that opens and renews the bucket's session. Sign with it for "s3express".

    The region is the one in the bucket's host name, or else that of the signer that asks.
    """
    check_source(credentials)
    scheme, host, path, query = split_url(endpoint_url(bucket_url))
    parts = read_aws_host(split_host(host)[0])
    if query or scheme not in ("http", "https") or (parts and path != "/"):
        raise InvalidInputError("bucket_url must be the bucket's own URL, without a key or a query")
    url = f"{scheme}://{host}{path.rstrip('/') or '/'}?session"
    region = region or (parts[1] if parts else None)
    fetches = SignedFetches(credentials, "s3express")

    def get_record(secrets: list[str], wanted_in: str | None) -> object:
        scope = region or wanted_in or Settings().region()
        if not scope:
            raise InvalidInputError("bucket_url names no region: pass region")
        with fetches.client(scope, secrets) as client:
            reply = client.request("GET", url)
        return {field.tag: field.text for field in reply.xml().iterfind("Credentials/*")}

    return _SessionKeys(HttpSource("S3's CreateSession", get_record, DirectoryBucketCredentials))
