"""Where a ShadowClient connects, and how it signs: from its arguments, then from AWS's settings."""

from __future__ import annotations

from .._hosts.partitions import iot_data_host, read_aws_host
from .._platform import ON_CPYTHON, WITH_ANY_REQUEST, WITH_SIGNER, lossy_text
from ..canonical import split_host, split_url
from ..errors import InvalidInputError
from ..providers import default_credentials
from ..providers._chain import default_chain
from ..providers._settings import Settings
from ..sigv4 import Signer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..credentials import CredentialSource
    from ..transport._client import AnySigner
    from ..transport._tls import Roots


class ShadowSetup:
    """A board has no settings, so there all must be in the arguments."""

    def __init__(
        self,
        endpoint: str | bytes | None,
        region: str | None,
        profile: str | None,
        fips: bool | None,
        has_cert: bool,
    ) -> None:
        self.region, self._fips = region, fips
        if ON_CPYTHON:
            self._settings, self._uses_chain = Settings(profile), False
            endpoint = endpoint or self._settings.endpoint("iot_data_plane")
        if not (endpoint or has_cert) and WITH_SIGNER and WITH_ANY_REQUEST:
            endpoint = self._shared_host()
        if not endpoint:
            raise InvalidInputError("pass endpoint, your account's IoT data endpoint")
        self.url, self._host, port = _read_endpoint(endpoint, has_cert)
        # Port 443 takes certificates only under this name.
        self.alpn = "x-amzn-http-ca" if has_cert and not port else None
        is_stand_in = self._host in ("localhost", "[::1]") or self._host.startswith("127.")
        if fips and not is_stand_in and not ("-fips" in self._host and read_aws_host(self._host)):
            raise InvalidInputError("fips is on, but endpoint is not a FIPS host: leave one out")
        if WITH_SIGNER and not region and (parts := read_aws_host(self._host)):
            self.region = parts[1]

    if WITH_SIGNER and WITH_ANY_REQUEST:

        def _shared_host(self) -> str:
            region, fips, dual_stack = self.region, False, False
            if ON_CPYTHON:
                region = region or self._settings.region()
                fips, dual_stack = self._settings.host_options().values()
            if not region:
                raise InvalidInputError("pass endpoint, or region for that region's shared host")
            return iot_data_host(region, fips if self._fips is None else self._fips, dual_stack)

    def signer(self, credentials: CredentialSource | None) -> AnySigner:
        if not WITH_SIGNER:
            raise InvalidInputError(
                "this file has no signer: pass cert and key, or bundle 'shadow'"
            )
        if ON_CPYTHON:
            self.region, self._uses_chain = self.region or self._settings.region(), not credentials
            credentials = credentials or default_chain(self._settings.named_profile, self._settings)
        else:
            credentials = credentials or default_credentials()
        if not self.region:
            raise InvalidInputError("endpoint names no region: pass region, or set AWS_REGION")
        return Signer(credentials, self.region, "iotdata")

    if ON_CPYTHON:

        def finish(self, ca: Roots) -> Roots:
            """Check the host and choose the roots, now that the profile is read if it will be."""
            ca = ca or self._settings.ca_bundle(read_files=self._uses_chain)
            return ca


def _read_endpoint(given: str | bytes, has_cert: bool) -> tuple[str, str, int | None]:
    """Return its URL, its host, and its port unless that is the scheme's own."""
    endpoint = (lossy_text(given) if isinstance(given, bytes) else str(given)).strip()
    if "://" not in endpoint:
        no_port = has_cert and not split_host(endpoint)[1]
        endpoint = f"https://{endpoint}:8443" if no_port else "https://" + endpoint
    scheme, host, path, query = split_url(endpoint)
    if query:
        raise InvalidInputError("endpoint must be a host name, or a URL without a query")
    if has_cert and scheme != "https":
        raise InvalidInputError("with cert, endpoint must be an https URL or a host name")
    name, port = split_host(host)
    return f"{scheme}://{host}{path.rstrip('/')}", name, port
