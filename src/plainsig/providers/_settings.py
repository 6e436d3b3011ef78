"""AWS's environment variables, with the profile's settings behind them."""

from __future__ import annotations

from .._hosts.addresses import endpoint_url
from .._platform import WITH_PROVIDERS, environment
from ..credentials import Credentials
from ..errors import CredentialsError, InvalidInputError
from ._profiles import Profile, SharedFiles
from ._record import parse_expiry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Settings:
    """One client's settings. AWS's files are read once, and only when something is missing."""

    def __init__(self, profile: str | None = None) -> None:
        if not (profile is None or isinstance(profile, str)):
            raise InvalidInputError("profile must be a profile's name")
        self.named_profile = profile
        name = profile or environment("AWS_PROFILE") or environment("AWS_DEFAULT_PROFILE")
        self._names = [name or "default"]
        self.has_read_files = False

    if WITH_PROVIDERS:

        def files(self) -> SharedFiles:
            if not self.has_read_files:
                self._files, self.has_read_files = SharedFiles(), True
            return self._files

        def profile(self) -> Profile:
            """Return the profile whose credentials are wanted."""
            return Profile(self.files(), self._names[-1])

        def with_source(self, name: str) -> Settings:
            """Return the settings for a role's source_profile, which only fill gaps in ours."""
            other = Settings(name)
            other._names = self._names + [name]
            other._files, other.has_read_files = self.files(), True
            return other

    def _in_profile(self, key: str) -> str | None:
        if not WITH_PROVIDERS:
            return None  # this file reads no profiles
        values = (Profile(self.files(), name).get(key) for name in self._names)
        return next(filter(None, values), None)

    def get(self, key: str, *, read_files: bool = True) -> str | None:
        """Without `read_files`, the profile counts only if something else has needed it."""
        found = environment("AWS_" + key.upper())
        if WITH_PROVIDERS and not found and (read_files or self.has_read_files):
            return self._in_profile(key)
        return found

    def is_on(self, key: str) -> bool:
        return (self.get(key) or "").lower() == "true"

    def host_options(self) -> dict[str, bool]:
        """Which of AWS's hosts to pick. An endpoint that the user names wins over these."""
        return {
            "fips": self.is_on("use_fips_endpoint"),
            "dual_stack": self.is_on("use_dualstack_endpoint"),
        }

    def region(self) -> str | None:
        return (
            environment("AWS_REGION")
            or environment("AWS_DEFAULT_REGION")
            or self._in_profile("region")
        )

    def endpoint(self, service: str) -> str | None:
        if self.is_on("ignore_configured_endpoint_urls"):
            return None
        url = environment("AWS_ENDPOINT_URL_" + service.upper()) or environment("AWS_ENDPOINT_URL")
        if WITH_PROVIDERS and not url and (services := self._in_profile("services")):
            url = self.files().config_section("services", services).get(service + ".endpoint_url")
        return url or self._in_profile("endpoint_url")

    def ca_bundle(self, *, read_files: bool = True) -> str | None:
        """Return the profile's ca_bundle, unless AWS_CA_BUNDLE is set. A Client reads that."""
        if environment("AWS_CA_BUNDLE"):
            return None
        return self.get("ca_bundle", read_files=read_files or bool(self.named_profile))


def default_region(profile: str | None = None) -> str | None:
    """Find the region in AWS_REGION, AWS_DEFAULT_REGION or the profile, in that order.

    Args:
        profile: A profile's name, in place of AWS_PROFILE or "default".

    Returns:
        The region, or None.

    Raises:
        CredentialsError: The profile is missing or cannot be read.
    """
    return Settings(profile).region()


def environment_credentials() -> Credentials:
    """Read the keys in AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN.

    Returns:
        The Credentials. The function itself can be passed as a provider.

    Raises:
        CredentialsError: A variable is missing or wrong.
    """
    key_id, secret = environment("AWS_ACCESS_KEY_ID"), environment("AWS_SECRET_ACCESS_KEY")
    if not (key_id and secret):
        raise CredentialsError(
            f"AWS_{'SECRET_ACCESS_KEY' if key_id else 'ACCESS_KEY_ID'} is not set"
        )
    token = environment("AWS_SESSION_TOKEN") or environment("AWS_SECURITY_TOKEN")
    try:
        expiry = parse_expiry(environment("AWS_CREDENTIAL_EXPIRATION"))
        return Credentials(key_id, secret, token, expiry)
    except InvalidInputError as error:
        raise CredentialsError(f"the environment: {error}") from None


def service_url(service: str, host_for: Callable[..., str], region: str, settings: Settings) -> str:
    """The endpoint that is configured for a service, or else its host in that region."""
    configured = settings.endpoint(service)
    if configured:
        return endpoint_url(configured)
    return f"https://{host_for(region, **settings.host_options())}/"
