"""A boto3 session as a source of credentials."""

from __future__ import annotations

from ..credentials import Credentials
from ..errors import CredentialsError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..credentials import Provider


def boto3_credentials(session: Any) -> Provider:
    """Take keys from a boto3 session, which does its own refreshing.

    Args:
        session: A boto3 or botocore Session.

    Returns:
        A provider. It raises CredentialsError if the session has no keys.
    """

    def provider() -> Credentials:
        try:
            found = session.get_credentials()
            keys = found and found.get_frozen_credentials()  # which may refresh them
            # botocore has no public name for this. It is read before the keys that we use, so
            # that a refresh by another thread cannot give old keys a later expiry.
            expiry = getattr(found, "_expiry_time", None)
            keys = found.get_frozen_credentials() if expiry else keys
        except Exception as error:
            # Its text can quote a key file or a credential process's output.
            raise CredentialsError(
                f"the boto3 session failed with {type(error).__name__}: "
                "call its get_credentials() to see why"
            ) from None
        if not keys:
            raise CredentialsError("the boto3 session has no credentials")
        return Credentials(
            keys.access_key, keys.secret_key, keys.token, expiry and expiry.timestamp()
        )

    return provider
