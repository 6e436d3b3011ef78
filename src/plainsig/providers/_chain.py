"""Choose a source of credentials, in botocore's order."""

from __future__ import annotations

from .._formats.encodings import DIGITS
from .._platform import WITH_PROVIDERS, WITH_SIGNIN, environment, is_made_of, posix_now
from ..credentials import Credentials, current_credentials, discard_credentials
from ..errors import CredentialsError
from ._http import container_credentials, container_url, imds_switch, instance_role
from ._process import process_credentials
from ._refresh import RefreshingCredentials
from ._settings import Settings, environment_credentials
from ._sts import role_params, sts_provider, web_identity_provider

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeAlias

    from ..credentials import CredentialSource, Provider
    from ._profiles import Profile

    Lookup: TypeAlias = Callable[[str], str | None]


def default_credentials(profile: str | None = None, *, imds: bool = False) -> Provider:
    """Find keys where AWS's own tools look for them.

    The order is: the environment, the profile, a container's endpoint, and EC2's metadata service
    if that is on. The first source that is set up is chosen, on first use. If it then fails, the
    provider raises CredentialsError, and does not try the next one.

    Args:
        profile: A profile's name. Keys in environment variables are then ignored.
        imds: Also ask EC2's instance metadata service.

    Returns:
        A provider, which renews temporary keys before they expire.
    """
    return default_chain(profile, None, imds=imds)


def default_chain(
    profile: str | None, settings: Settings | None, *, imds: bool = False
) -> Provider:
    """`settings` are a client's own, for that profile, so that the files are not read again."""
    if WITH_PROVIDERS:
        return _DefaultCredentials(profile, settings, imds=imds)
    if profile or not environment("AWS_ACCESS_KEY_ID"):
        raise CredentialsError(
            "this file reads keys only from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY: "
            "set them, pass credentials, or bundle 'providers' too"
        )
    return environment_credentials


class _DefaultCredentials:
    """Chooses its source on first use. A deep copy shares it, and a pickle chooses anew."""

    def __init__(self, profile: str | None, settings: Settings | None, *, imds: bool) -> None:
        self._profile, self._settings, self._imds = profile, settings, imds
        self._chosen: dict[str, CredentialSource] = {}

    def __call__(self) -> Credentials:
        return self._valid_at(posix_now())

    def _valid_at(self, now: int, region: str | None = None) -> Credentials:
        source = self._chosen.get("source")
        if source is None:
            # After a failure the user may correct the files, so a second try reads them again.
            settings, self._settings = self._settings or Settings(self._profile), None
            # Choosing fetches nothing, so threads need no lock: all take the first one's choice.
            source = self._chosen.setdefault("source", _choose_source(settings, imds=self._imds))
        return current_credentials(source, now, region)

    def _discard(self, expired: Credentials) -> None:
        source = self._chosen.get("source")
        if isinstance(source, Credentials):  # from a file, which a tool may have rewritten
            self._chosen.clear()
        discard_credentials(source, expired)

    def __deepcopy__(self, memo: object) -> _DefaultCredentials:
        return self

    def __getstate__(self) -> dict[str, object]:
        return dict(self.__dict__, _settings=None, _chosen={})


def _choose_source(settings: Settings, *, imds: bool) -> CredentialSource:
    is_named = bool(settings.named_profile)
    if not is_named and (environment("AWS_ACCESS_KEY_ID") or environment("AWS_SECRET_ACCESS_KEY")):
        return RefreshingCredentials(environment_credentials)
    source = _profile_source(settings, (), use_environment=not is_named)
    if source:
        return source
    if container_url():
        return container_credentials()
    if imds or imds_switch():
        return instance_role(settings)
    files = f"{settings.files().credentials.path} and {settings.files().config.path}"
    tried = [
        f"profile {settings.profile().name} in {files} (add keys, or set AWS_PROFILE)",
        "the container endpoint (set AWS_CONTAINER_CREDENTIALS_FULL_URI)",
    ]
    if not is_named:
        tried.insert(0, "the environment (set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY)")
        tried.insert(2, "web identity (set AWS_ROLE_ARN and AWS_WEB_IDENTITY_TOKEN_FILE)")
    raise CredentialsError(
        f"no credentials found. Tried {'; '.join(tried)}. EC2's IMDS is off: "
        "to turn it on, set AWS_EC2_METADATA_DISABLED=false or pass imds=True"
    )


def _profile_source(
    settings: Settings, visited: tuple[str, ...], *, use_environment: bool = False
) -> CredentialSource | None:
    """`visited` names the profiles whose roles are waiting for these credentials."""
    profile = settings.profile()
    has = profile.identity
    # A source_profile's own keys come before its role, so that it can name itself.
    is_own_source = visited and (has("aws_access_key_id") or has("aws_secret_access_key"))
    if has("role_arn") and not (has("web_identity_token_file") or is_own_source):
        return _role_source(settings, visited)

    def for_web(key: str) -> str | None:
        return (environment("AWS_" + key.upper()) if use_environment else None) or has(key)

    if token_file := for_web("web_identity_token_file"):
        if not for_web("role_arn"):
            raise CredentialsError(
                "a web identity token needs AWS_ROLE_ARN, or the profile's role_arn"
            )
        return web_identity_provider(token_file, _role_in(profile, for_web), settings)
    if has("sso_account_id") or has("sso_role_name"):
        if WITH_SIGNIN:
            from ._signin._sso import SsoSession

            return RefreshingCredentials(SsoSession(settings))
        raise _cannot_serve(profile.name, "SSO")
    if keys := profile.keys(in_config=False):
        return keys
    if session := has("login_session"):
        if WITH_SIGNIN:
            from ._signin._login import LoginSession

            return RefreshingCredentials(LoginSession(settings, session))
        raise _cannot_serve(profile.name, "aws login")
    if command := has("credential_process"):
        return process_credentials(command)
    return profile.keys(in_config=True)


def _cannot_serve(name: str, what: str) -> CredentialsError:
    return CredentialsError(
        f"profile {name} uses {what}, which needs the AWS CLI. Use a second profile with: "
        f"credential_process = aws configure export-credentials --profile {name} --format process"
    )


def _role_in(profile: Profile, lookup: Lookup) -> dict[str, object]:
    duration = profile.get("duration_seconds")
    if duration and not (is_made_of(duration, DIGITS) and len(duration) < 7):
        raise CredentialsError(
            f"profile {profile.name}: duration_seconds must be a number of seconds"
        )
    seconds = int(duration) if duration else None
    return role_params(lookup("role_arn") or "", lookup("role_session_name"), seconds)


def _role_source(settings: Settings, visited: tuple[str, ...]) -> CredentialSource:
    profile = settings.profile()
    if profile.identity("mfa_serial"):
        raise _cannot_serve(profile.name, "an MFA prompt")
    other, kind = profile.identity("source_profile"), profile.identity("credential_source")
    if bool(other) == bool(kind):
        raise CredentialsError(
            f"profile {profile.name} needs one of source_profile and credential_source"
        )
    if other:
        source = _source_profile(settings, other, visited + (profile.name,))
    else:
        source = _credential_source(settings, kind or "")
    params = {**_role_in(profile, profile.identity), "ExternalId": profile.identity("external_id")}
    return sts_provider("AssumeRole", source, params, settings)


def _source_profile(settings: Settings, name: str, visited: tuple[str, ...]) -> CredentialSource:
    other = settings.with_source(name)
    names_itself = name == visited[-1] and other.profile().identity("aws_access_key_id")
    if name in visited and not names_itself:
        raise CredentialsError(f"source_profile goes in a circle: {' > '.join(visited + (name,))}")
    source = _profile_source(other, visited)
    if not source:
        raise CredentialsError(f"source_profile {name} has no credentials: add keys to it")
    return source


def _credential_source(settings: Settings, kind: str) -> Provider:
    sources: dict[str, Provider] = {
        "environment": environment_credentials,
        "ecscontainer": container_credentials(),
        "ec2instancemetadata": instance_role(settings),
    }
    if kind.lower() not in sources:
        raise CredentialsError(
            f"profile {settings.profile().name}: credential_source must be Environment, "
            "EcsContainer or Ec2InstanceMetadata"
        )
    return sources[kind.lower()]
