"""The `token` command."""

from __future__ import annotations

import json
import re
from argparse import SUPPRESS, Namespace
from collections.abc import Callable
from typing import Any

from .._formats.times import iso_timestamp
from .._hosts.partitions import region_in_resource_host
from .._platform import environment, posix_now
from ..credentials import current_credentials
from ..errors import InvalidInputError
from ..presign import eks_token, iot_websocket_url, rds_token
from ..providers._chain import default_chain
from ..providers._settings import Settings
from ..tokens import bedrock_token, dsql_token, elasticache_token, msk_token
from ._common import add_identity_options
from ._streams import print_json

_EKS_SECONDS = 14 * 60
_OPTIONS: dict[str, dict[str, Any]] = {
    "--host": {"required": True},
    "--port": {"required": True, "type": int},
    "--user": {"required": True},
    "--name": {"required": True, "help": "the cache's or group's name, not its address"},
    "--cluster": {"required": True},
    "--admin": {"action": "store_true", "help": "for the role admin"},
    "--serverless": {"action": "store_true"},
    "--expires": {"type": int, "metavar": "SECONDS", "default": SUPPRESS},
}
_AWS_CLI_NAMES = {
    "--host": ["--hostname"],
    "--user": ["--username"],
    "--cluster": ["--cluster-name"],
}
# Each kind's function, its options, which are that function's arguments, and an example.
_KINDS: dict[str, tuple[Callable[..., str], str, str]] = {
    "bedrock": (bedrock_token, "--expires", "--region us-east-1"),
    "dsql": (dsql_token, "--host --admin --expires", "--host abc123.dsql.us-east-1.on.aws --admin"),
    "eks": (eks_token, "--cluster", "--cluster my-cluster --exec-credential"),
    "elasticache": (elasticache_token, "--name --user --serverless", "--name my-cache --user app"),
    "iot": (iot_websocket_url, "--host --expires", "--host abc123-ats.iot.eu-west-1.amazonaws.com"),
    "msk": (msk_token, "", "--region eu-west-1"),
    "rds": (
        rds_token,
        "--host --port --user",
        "--host db.abc123.eu-west-1.rds.amazonaws.com --port 5432 --user app",
    ),
}


def add_commands(commands: Any) -> None:
    summary = "print a password or token for a service that signs in by IAM"
    examples = "\n".join(
        f"plainsig token {kind} {example}" for kind, (_, _, example) in _KINDS.items()
    )
    kinds = commands.add_parser(
        "token", help=summary, description=summary, examples=examples
    ).add_commands()
    for kind, (function, names, example) in _KINDS.items():
        purpose = re.split(r"\.\s", function.__doc__ or "")[0].replace("Make ", "print ")
        parser = kinds.add_parser(
            kind, help=purpose, description=purpose, examples=f"plainsig token {kind} {example}"
        )
        parser.set_defaults(run=_token, kind=kind)
        for name in names.split():
            parser.add_argument(name, *_AWS_CLI_NAMES.get(name, ()), **_OPTIONS[name])
        if kind == "eks":
            parser.add_argument(
                "--exec-credential",
                action="store_true",
                help="print what kubectl expects from a plugin",
            )
        add_identity_options(parser)


def _token(options: Namespace) -> None:
    function, names, _ = _KINDS[options.kind]
    arguments = {
        name: value for name, value in vars(options).items() if f"--{name}" in names.split()
    }
    settings, now = Settings(options.profile), posix_now()
    its_region = region_in_resource_host(arguments.get("host", ""))
    region = options.region or its_region or settings.region()
    if not region:
        raise InvalidInputError("give --region, or set AWS_REGION")
    keys = current_credentials(default_chain(options.profile, settings), now, region)
    token = function(keys, region, now=now, **arguments)
    if getattr(options, "exec_credential", False):
        expiry = iso_timestamp(min(now + _EKS_SECONDS, keys.expires_at or now + _EKS_SECONDS))
        status = {"expirationTimestamp": expiry, "token": token}
        print_json(
            {"kind": "ExecCredential", "apiVersion": _kubectl_api(), "spec": {}, "status": status}
        )
    else:
        print(token)


def _kubectl_api() -> object:
    """kubectl takes only the version that its own configuration names, and passes that here."""
    try:
        return json.loads(environment("KUBERNETES_EXEC_INFO") or "")["apiVersion"]
    except (ValueError, LookupError, TypeError):
        return "client.authentication.k8s.io/v1beta1"
