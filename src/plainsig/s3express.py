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
    """Get the keys of a directory bucket's session. Sign with them for the service "s3express".

    Args:
        credentials: Your own keys, or a provider.
        bucket_url: The bucket's URL, without a key.
        region: The default is the one in the bucket's host name, or else the signer's.

    Returns:
        A provider, which opens the session on first use and renews it in its last minute.

    Raises:
        InvalidInputError: `bucket_url` is not a bucket's URL. If opening the session fails later,
            the provider raises CredentialsError.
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
