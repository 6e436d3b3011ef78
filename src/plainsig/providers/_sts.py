"""Temporary credentials from STS."""

from __future__ import annotations

from .._formats.encodings import ALPHANUMERIC
from .._platform import made_of, posix_now
from ..endpoints._partitions import aws_domain
from ..errors import InvalidInputError
from ..query import query_request
from ..sigv4 import Signer
from ..transport import Client
from ._http import http_provider
from ._profiles import read_secret_file
from ._settings import configured_endpoint, default_region, is_enabled, setting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from os import PathLike
    from typing import Any

    from ..credentials import CredentialSource
    from ._refresh import RefreshingCredentials


STS_VERSION = "2011-06-15"


def sts_endpoint(region: str, profile: str | None) -> str:
    # In GovCloud the plain host is the FIPS one.
    fips = is_enabled("use_fips_endpoint", profile) and "-gov-" not in region
    default = f"https://sts{'-fips' if fips else ''}.{region}.{aws_domain(region)}/"
    return configured_endpoint("sts", profile) or default


def _sts_provider(
    action: str,
    source: CredentialSource | None,
    params: dict[str, Any],
    region: str | None,
    endpoint: str | None,
    profile: str | None,
) -> RefreshingCredentials:
    region = region or default_region(profile) or "us-east-1"
    url = endpoint or sts_endpoint(region, profile)
    url = url if "://" in url else "https://" + url
    signer = None if source is None else Signer(source, region, "sts")
    client = Client(signer, timeout=30, stall_timeout=10, ca=setting("ca_bundle", profile))

    def get_record(secrets: list[str]) -> Any:
        # MFA codes and identity tokens change, so they are functions that are asked each time.
        values = {name: value() if callable(value) else value for name, value in params.items()}
        secrets.append(values.get("WebIdentityToken", ""))
        with client:
            reply = query_request(client, url, action, STS_VERSION, values, idempotent=True)
        return {field.tag: field.text for field in reply.xml().iterfind("*/Credentials/*")}

    return http_provider(f"STS {action}", get_record)


def _role_params(role_arn: str, session_name: str | None, duration: int | None) -> dict[str, Any]:
    name = f"plainsig-{posix_now()}" if session_name is None else session_name
    if not (made_of(name, ALPHANUMERIC + b"_+=,.@-") and 2 <= len(name) <= 64):
        raise InvalidInputError("the role session name must be 2 to 64 of A-Za-z0-9_+=,.@-")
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
    """A role's credentials, by AssumeRole. `profile` lends only its region and endpoint."""
    params = _role_params(role_arn, session_name, duration)
    params.update(ExternalId=external_id, SerialNumber=mfa_serial, TokenCode=mfa_code)
    return _sts_provider("AssumeRole", credentials, params, region, endpoint, profile)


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
    """A role's credentials for the OIDC token in a file, by AssumeRoleWithWebIdentity."""
    params = _role_params(role_arn, session_name, duration)
    params["WebIdentityToken"] = lambda: read_secret_file(token_file).strip()
    return _sts_provider("AssumeRoleWithWebIdentity", None, params, region, endpoint, profile)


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
    """Temporary credentials for the same user, by GetSessionToken."""
    params = {"DurationSeconds": duration, "SerialNumber": mfa_serial, "TokenCode": mfa_code}
    return _sts_provider("GetSessionToken", credentials, params, region, endpoint, profile)
