"""Temporary credentials from STS."""

from __future__ import annotations

from .._formats.encodings import ALPHANUMERIC
from .._hosts.addresses import endpoint_url, host_of
from .._hosts.partitions import home_region, is_region, read_aws_host, signing_region, sts_host
from .._platform import is_made_of, posix_now
from ..credentials import check_source
from ..errors import InvalidInputError
from ..query import query_request
from ._http import SignedFetches, http_provider
from ._profiles import read_secret_file
from ._settings import Settings, service_url

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from os import PathLike

    from ..credentials import CredentialSource
    from ._refresh import RefreshingCredentials


STS_VERSION = "2011-06-15"
_SECRET_PARAMS = ("ExternalId", "TokenCode", "WebIdentityToken")


def sts_target(
    settings: Settings, endpoint: str | None, region: str | None, fallback: str = "us-east-1"
) -> tuple[str, str]:
    """Return STS's URL, and the region to sign for. An AWS host tells its own."""
    endpoint = endpoint or settings.endpoint("sts")
    parts = endpoint and read_aws_host(host_of(endpoint))
    its_region = (parts[1] or home_region(parts[3])) if parts else None
    region = its_region or region or settings.region() or fallback
    url = endpoint_url(endpoint) if endpoint else service_url("sts", sts_host, region, settings)
    return url, signing_region(region)


def sts_provider(
    action: str,
    source: CredentialSource | None,
    params: dict[str, object],
    settings: Settings,
    region: str | None = None,
    endpoint: str | None = None,
) -> RefreshingCredentials:
    """Without `region`, STS is called in the region of the signer that needs the keys."""
    if source is not None:
        check_source(source)
    # In an ARN, the partition follows "arn:".
    home = home_region("".join(str(params.get("RoleArn")).split(":")[1:2])) or "us-east-1"
    sts_target(settings, endpoint, region, home)  # a bad setting should fail now
    fetches = SignedFetches(source, "sts")

    def get_record(secrets: list[str], wanted_in: str | None) -> object:
        # A signer for another vendor's server has a region that AWS does not.
        signers = wanted_in if is_region(signing_region(wanted_in or "")) else None
        url, scope = sts_target(settings, endpoint, region or signers, home)
        # MFA codes and identity tokens change, so they are functions that are asked each time.
        values = {name: value() if callable(value) else value for name, value in params.items()}
        secrets += [str(values.get(name) or "") for name in _SECRET_PARAMS]
        with fetches.client(scope, secrets, settings.ca_bundle(read_files=False)) as client:
            reply = query_request(client, url, action, STS_VERSION, values, idempotent=True)
        return {field.tag: field.text for field in reply.xml().iterfind("*/Credentials/*")}

    return http_provider(f"STS {action}", get_record)


def web_identity_provider(
    token_file: str | PathLike[str],
    params: dict[str, object],
    settings: Settings,
    region: str | None = None,
    endpoint: str | None = None,
) -> RefreshingCredentials:
    params["WebIdentityToken"] = lambda: read_secret_file(token_file).strip()
    return sts_provider("AssumeRoleWithWebIdentity", None, params, settings, region, endpoint)


def _where(
    region: str | None, endpoint: str | None, profile: str | None
) -> tuple[Settings, str | None, str | None]:
    """A profile or an endpoint that is named in code goes with the configured region."""
    settings = Settings(profile)
    if profile or endpoint:
        names_region = endpoint and read_aws_host(host_of(endpoint))
        region = region or (None if names_region else settings.region())
    return settings, region, endpoint


def role_params(role_arn: str, session_name: str | None, duration: int | None) -> dict[str, object]:
    name = f"plainsig-{posix_now()}" if session_name is None else session_name
    if not (is_made_of(name, ALPHANUMERIC + b"_+=,.@-") and 2 <= len(name) <= 64):
        raise InvalidInputError("session_name must be 2 to 64 of A-Za-z0-9_+=,.@-")
    return {"RoleArn": role_arn, "RoleSessionName": name, "DurationSeconds": duration}


def assume_role(
    credentials: CredentialSource,
    role_arn: str,
    *,
    session_name: str | None = None,
    duration: int | None = None,
    external_id: str | None = None,
    mfa_serial: str | None = None,
    mfa_code: str | Callable[[], str] | None = None,
    region: str | None = None,
    endpoint: str | None = None,
    profile: str | None = None,
) -> RefreshingCredentials:
    """Get a role's temporary keys from STS, by AssumeRole.

    Args:
        credentials: The keys, or a provider, of someone who may assume the role.
        role_arn: The role's ARN.
        session_name: A name that shows in CloudTrail. The default is "plainsig-" and the time.
        duration: The keys' life in seconds, from 900 up to the role's limit. The default is 3600.
        external_id: The value that the role's trust policy demands of third parties.
        mfa_serial: The ARN or serial number of an MFA device.
        mfa_code: Its current code. Pass a function that asks for one, so that keys can be renewed.
        region: Where to call STS. The default is the region of the signer that needs the keys.
        endpoint: STS's URL or host name, in place of that region's.
        profile: A profile whose region and endpoint are used. Its keys are not.

    Returns:
        A provider, which renews the keys before they expire.

    Raises:
        InvalidInputError: An argument is wrong. If fetching fails later, the provider raises
            CredentialsError.
    """
    params = role_params(role_arn, session_name, duration)
    params.update(ExternalId=external_id, SerialNumber=mfa_serial, TokenCode=mfa_code)
    return sts_provider("AssumeRole", credentials, params, *_where(region, endpoint, profile))


def web_identity_credentials(
    role_arn: str,
    token_file: str | PathLike[str],
    *,
    session_name: str | None = None,
    duration: int | None = None,
    region: str | None = None,
    endpoint: str | None = None,
    profile: str | None = None,
) -> RefreshingCredentials:
    """Get a role's temporary keys for an OIDC token, by AssumeRoleWithWebIdentity.

    Args:
        token_file: The file that holds the token. It is read again for each renewal.
        role_arn, session_name, duration, region, endpoint, profile: As for `assume_role`.

    Returns:
        A provider, which renews the keys before they expire.

    Raises:
        InvalidInputError: An argument is wrong. If fetching fails later, the provider raises
            CredentialsError.
    """
    params = role_params(role_arn, session_name, duration)
    return web_identity_provider(token_file, params, *_where(region, endpoint, profile))


def session_credentials(
    credentials: CredentialSource,
    *,
    duration: int | None = None,
    mfa_serial: str | None = None,
    mfa_code: str | Callable[[], str] | None = None,
    region: str | None = None,
    endpoint: str | None = None,
    profile: str | None = None,
) -> RefreshingCredentials:
    """Get temporary keys for the same user from STS, by GetSessionToken.

    Args:
        credentials: The user's long-term keys, or a provider.
        duration: The keys' life in seconds. STS's default is 12 hours.
        mfa_serial, mfa_code, region, endpoint, profile: As for `assume_role`.

    Returns:
        A provider, which renews the keys before they expire.

    Raises:
        InvalidInputError: An argument is wrong. If fetching fails later, the provider raises
            CredentialsError.
    """
    params: dict[str, object] = {
        "DurationSeconds": duration,
        "SerialNumber": mfa_serial,
        "TokenCode": mfa_code,
    }
    return sts_provider("GetSessionToken", credentials, params, *_where(region, endpoint, profile))
