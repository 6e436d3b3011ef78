"""The `serve` command."""

from __future__ import annotations

import shlex
import signal
import sys
import threading
from argparse import Namespace
from typing import Any

from .._platform import environment
from ..errors import InvalidInputError
from ..providers import environment_credentials
from ._common import add_command


def add_commands(commands: Any) -> None:
    parser = add_command(
        commands,
        "serve",
        _serve,
        "plainsig serve --port 8080\n"
        "plainsig serve --port 8443 --cert server.pem --key server.key --client-ca devices.pem\n\n"
        "It accepts the keys in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or prints test keys.",
    )
    parser.add_argument("--port", type=int, default=8080, help="default: 8080; 0 picks a free one")
    parser.add_argument("--region", help="default: AWS_REGION, or us-east-1")
    parser.add_argument("--cert", metavar="FILE", help="serve TLS with this certificate")
    parser.add_argument("--key", metavar="FILE", help="its private key")
    parser.add_argument(
        "--client-ca", metavar="FILE", help="want client certificates from this CA, not signatures"
    )


def _serve(options: Namespace) -> None:
    """run a shadow service on 127.0.0.1 for offline tests"""
    from ..testing import LocalShadowService

    if not 0 <= options.port < 65536:
        raise InvalidInputError("cannot listen there: --port must be from 0 to 65535")
    has_keys = environment("AWS_ACCESS_KEY_ID") or environment("AWS_SECRET_ACCESS_KEY")
    region = options.region or environment("AWS_REGION") or environment("AWS_DEFAULT_REGION")
    with LocalShadowService(
        environment_credentials() if has_keys else None,
        region=region or "us-east-1",
        port=options.port,
        cert=options.cert,
        key=options.key,
        client_ca=options.client_ca,
    ) as service:
        settings = {
            "AWS_ENDPOINT_URL_IOT_DATA_PLANE": service.endpoint,
            "AWS_REGION": service.region,
        }
        if not (has_keys or options.client_ca):  # made-up keys; the user's own are never printed
            settings["AWS_ACCESS_KEY_ID"] = service.credentials.access_key_id
            settings["AWS_SECRET_ACCESS_KEY"] = service.credentials.secret_access_key
        stop = threading.Event()
        signal.signal(signal.SIGTERM, lambda *_: stop.set())
        print(
            "\n".join(f"export {name}={shlex.quote(value)}" for name, value in settings.items()),
            flush=True,
        )
        print("Serving. Paste those lines into another terminal; Ctrl-C stops.", file=sys.stderr)
        while not stop.wait(0.5):  # on Windows, Ctrl-C cannot break an endless wait
            pass
