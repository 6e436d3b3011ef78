"""The shared credentials and config files, and key files."""

from __future__ import annotations

import os

from .._formats.text_files import read_text
from .._platform import environment
from ..credentials import Credentials
from ..errors import CredentialsError, InvalidInputError
from ._ini import parse_ini

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._ini import Section


def profile_name(profile: str | None) -> str:
    return profile or environment("AWS_PROFILE") or environment("AWS_DEFAULT_PROFILE") or "default"


def shared_files() -> tuple[str, str]:
    credentials = environment("AWS_SHARED_CREDENTIALS_FILE") or "~/.aws/credentials"
    config = environment("AWS_CONFIG_FILE") or "~/.aws/config"
    return os.path.expanduser(credentials), os.path.expanduser(config)


def read_secret_file(path: str | os.PathLike[str]) -> str:
    try:
        return read_text(path)
    except InvalidInputError as error:
        raise CredentialsError(str(error)) from None


def _sections_in(path: str) -> dict[str, Section]:
    return parse_ini(read_secret_file(path), path) if os.path.exists(path) else {}


def read_profile(profile: str | None) -> tuple[dict[str, str], dict[str, str]]:
    """Return a profile's settings in the credentials file, and those in the config file."""
    name = profile_name(profile)
    credentials_file, config_file = shared_files()
    credentials, config = _sections_in(credentials_file), _sections_in(config_file)
    first = credentials.get(name)
    second = config.get("profile " + name) or (config.get(name) if name == "default" else None)
    if not (first or second or name == "default"):
        raise CredentialsError(
            f"no profile {name}: expected [{name}] in {credentials_file} "
            f"or [profile {name}] in {config_file}"
        )
    configured = dict(second.values()) if second else {}
    if "services" in configured:
        services = config.get("services " + configured["services"])
        if not services:
            raise CredentialsError(f"{config_file} has no [services {configured['services']}]")
        configured.update(services.values())
    return first.values() if first else {}, configured


def profile_settings(profile: str | None) -> dict[str, str]:
    from_credentials, from_config = read_profile(profile)
    return {**from_config, **from_credentials}


def keys_in(values: dict[str, str], source: str) -> Credentials | None:
    """The three keys come from one place, so that they always belong together."""
    missing = [key for key in ("aws_access_key_id", "aws_secret_access_key") if key not in values]
    if len(missing) == 2:
        return None
    if missing:
        raise CredentialsError(f"{source} has no {missing[0]}")
    token = values.get("aws_session_token") or values.get("aws_security_token")
    try:
        return Credentials(values["aws_access_key_id"], values["aws_secret_access_key"], token)
    except InvalidInputError as error:
        raise CredentialsError(f"{source}: {error}") from None


def read_key_file(path: str | os.PathLike[str]) -> Credentials:
    """Read AWS_ACCESS_KEY_ID=... and AWS_SECRET_ACCESS_KEY=... lines. Nothing is executed."""
    values = parse_ini(read_secret_file(path), str(path), one_section=True)[""].values()
    credentials = keys_in(values, str(path))
    if not credentials:
        raise CredentialsError(f"{path}: fill in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
    return credentials
