"""Choose a source of credentials, in AWS's order."""

from __future__ import annotations

from threading import Lock

from .._formats.encodings import DIGITS
from .._platform import ON_CPYTHON, WITH_PROVIDERS, environment, made_of, posix_now
from ..credentials import current_credentials
from ..errors import CredentialsError, InvalidInputError
from ._http import container_credentials, container_url, imds_credentials, imds_switch
from ._process import process_credentials
from ._profiles import keys_in, profile_name, read_profile, shared_files
from ._refresh import RefreshingCredentials
from ._settings import environment_credentials
from ._sts import assume_role, web_identity_credentials

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..credentials import Credentials, CredentialSource, Provider


def default_credentials(profile: str | None = None, *, imds: bool = False) -> Provider:
    """The first source that is set up: environment, profile, container, and IMDS if turned on.

    It is chosen on first use. One that is set up but fails is an error, never skipped.
    Naming a profile here skips the environment's keys.
    """
    if WITH_PROVIDERS:
        return _DefaultCredentials(profile, imds)
    if not ON_CPYTHON:
        raise InvalidInputError("pass credentials, or cert and key")
    if profile or not environment("AWS_ACCESS_KEY_ID"):
        raise CredentialsError(
            "this file reads keys only from AWS_ACCESS_KEY_ID and its kin: "
            "set them, pass credentials, or bundle 'providers' too"
        )
    return environment_credentials


class _DefaultCredentials:
    def __init__(self, profile: str | None, imds: bool) -> None:
        self._choice = (profile, imds)
        self._lock = Lock()
        self._source: CredentialSource | None = None

    def __call__(self) -> Credentials:
        return self._valid_at(posix_now())

    def _valid_at(self, now: int) -> Credentials:
        with self._lock:
            source = self._source = self._source or _choose_source(*self._choice)
        return current_credentials(source, now)


def _choose_source(profile: str | None, imds: bool) -> CredentialSource:
    if not profile and (environment("AWS_ACCESS_KEY_ID") or environment("AWS_SECRET_ACCESS_KEY")):
        return RefreshingCredentials(environment_credentials)
    name = profile_name(profile)
    source = _profile_source(name, (), use_environment=not profile)
    if source:
        return source
    if container_url():
        return container_credentials()
    if imds or imds_switch():
        return imds_credentials(profile=profile)
    tried = [
        f"profile {name} in {' and '.join(shared_files())} (add keys, or set AWS_PROFILE)",
        "the container endpoint (set AWS_CONTAINER_CREDENTIALS_FULL_URI)",
    ]
    if not profile:
        tried.insert(0, "the environment (set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY)")
        tried.insert(2, "web identity (set AWS_ROLE_ARN and AWS_WEB_IDENTITY_TOKEN_FILE)")
    raise CredentialsError(
        f"no credentials found. Tried {'; '.join(tried)}. EC2's IMDS is off: "
        "to turn it on, set AWS_EC2_METADATA_DISABLED=false or pass imds=True"
    )


def _profile_source(
    name: str, visited: tuple[str, ...], use_environment: bool = False
) -> CredentialSource | None:
    in_credentials, in_config = read_profile(name)
    settings = {**in_config, **in_credentials}
    credentials_file, config_file = shared_files()

    def keys(values: dict[str, str], file: str) -> Credentials | None:
        return keys_in(values, f"profile {name} in {file}")

    if visited:  # a source_profile's own keys come before its role, so it can name itself
        own = keys(in_credentials, credentials_file) or keys(in_config, config_file)
        if own:
            return own
    if "role_arn" in settings and "web_identity_token_file" not in settings:
        return _role_source(name, settings, visited)
    web_identity = _web_identity_source(name, settings, use_environment)
    if web_identity:
        return web_identity
    # AWS prefers SSO to the profile's keys, so using those would be another identity.
    if any(key in settings for key in ("sso_session", "sso_start_url", "sso_account_id")):
        raise _cannot_serve(name, "SSO")
    found = keys(in_credentials, credentials_file)
    if found:
        return found
    if "login_session" in settings:
        raise _cannot_serve(name, "aws login")
    if "credential_process" in settings:
        return process_credentials(settings["credential_process"])
    return keys(in_config, config_file)


def _cannot_serve(name: str, what: str) -> CredentialsError:
    return CredentialsError(
        f"profile {name} uses {what}, which needs the AWS CLI. Use a second profile with: "
        f"credential_process = aws configure export-credentials --profile {name} --format process"
    )


def _role_options(name: str, settings: dict[str, str]) -> dict[str, Any]:
    duration = settings.get("duration_seconds")
    if duration and not (made_of(duration, DIGITS) and len(duration) < 7):
        raise CredentialsError(f"profile {name}: duration_seconds must be a number of seconds")
    return {
        "session_name": settings.get("role_session_name"),
        "duration": int(duration) if duration else None,
        "profile": name,
    }


def _web_identity_source(
    name: str, settings: dict[str, str], use_environment: bool
) -> CredentialSource | None:
    keys = ("web_identity_token_file", "role_arn", "role_session_name")
    if use_environment and environment("AWS_WEB_IDENTITY_TOKEN_FILE"):
        found = {key: environment("AWS_" + key.upper()) for key in keys}
        settings = {**settings, **{key: value for key, value in found.items() if value}}
    if keys[0] not in settings:
        return None
    if "role_arn" not in settings:
        raise CredentialsError("a web identity token needs AWS_ROLE_ARN, or the profile's role_arn")
    options = _role_options(name, settings)
    return web_identity_credentials(settings["role_arn"], settings[keys[0]], **options)


def _role_source(name: str, settings: dict[str, str], visited: tuple[str, ...]) -> CredentialSource:
    if name in visited:
        raise CredentialsError(f"source_profile goes in a circle: {' > '.join(visited + (name,))}")
    if "mfa_serial" in settings:
        raise _cannot_serve(name, "an MFA prompt")
    if ("source_profile" in settings) == ("credential_source" in settings):
        raise CredentialsError(f"profile {name} needs one of source_profile and credential_source")
    source: CredentialSource | None
    if "source_profile" in settings:
        source = _profile_source(settings["source_profile"], visited + (name,))
        if not source:
            raise CredentialsError(
                f"source_profile {settings['source_profile']} has no credentials"
            )
    else:
        sources: dict[str, Provider] = {
            "environment": environment_credentials,
            "ecscontainer": container_credentials(),
            "ec2instancemetadata": imds_credentials(profile=name),
        }
        source = sources.get(settings["credential_source"].lower())
        if not source:
            raise CredentialsError(
                f"profile {name}: credential_source must be Environment, EcsContainer or "
                "Ec2InstanceMetadata"
            )
    options = _role_options(name, settings)
    return assume_role(
        source, settings["role_arn"], external_id=settings.get("external_id"), **options
    )
