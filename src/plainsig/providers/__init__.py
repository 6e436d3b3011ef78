"""Where credentials come from. A provider is any function that returns Credentials."""

from . import _profiles
from ._chain import default_credentials
from ._http import container_credentials, imds_credentials, iot_credentials
from ._key_files import read_key_file
from ._process import process_credentials
from ._refresh import RefreshingCredentials
from ._settings import default_region, environment_credentials
from ._sts import assume_role, session_credentials, web_identity_credentials

vars(_profiles)["read_key_file"] = read_key_file  # pickles from version 0.1.0 look for it there

__all__ = [
    "RefreshingCredentials",
    "assume_role",
    "container_credentials",
    "default_credentials",
    "default_region",
    "environment_credentials",
    "imds_credentials",
    "iot_credentials",
    "process_credentials",
    "read_key_file",
    "session_credentials",
    "web_identity_credentials",
]
