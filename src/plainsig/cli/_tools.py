"""Commands that need no AWS account: demo, serve and bundle."""

from __future__ import annotations

import shlex
import signal
import sys
import threading
from argparse import Namespace
from typing import Any

from .._platform import environment
from ..bundle import FEATURES, TARGETS, build_bundle
from ..credentials import Credentials
from ..errors import InvalidInputError, PlainsigError, ServiceError
from ..providers import environment_credentials
from ._common import add_command
from ._explain import ExplainingSigner
from ._streams import output_file, print_json


def add_commands(commands: Any) -> None:
    add_command(commands, "demo", _demo, "plainsig demo\nplainsig --explain demo")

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

    parser = add_command(
        commands,
        "bundle",
        _bundle,
        "plainsig bundle --only sigv4,presign -o plainsig.py\n"
        "plainsig bundle --only shadow --target micropython -o plainsig.py",
    )
    parser.add_argument("--only", metavar="FEATURE,...", help=f"any of: {', '.join(FEATURES)}")
    parser.add_argument("--target", choices=TARGETS, default="cpython")
    parser.add_argument("--typed", action="store_true", help="keep the type annotations")
    parser.add_argument("-o", "--output", metavar="FILE", help="default: stdout")


def _demo(options: Namespace) -> None:
    """make signed shadow calls against a local service"""
    from ..testing import LocalShadowService

    def show(title: str, document: Any) -> None:
        print(f"\n# {title}")
        print_json(document)

    with LocalShadowService() as service, service.client() as shadows:
        print(f"# A local shadow service at {service.endpoint} checks every signature.")
        if options.explain:
            shadows.client.signer = ExplainingSigner(service.credentials, service.region, "iotdata")
        state = {"desired": {"on": True, "rpm": 1200}, "reported": {"on": False, "rpm": 1200}}
        show("update", shadows.update("pump-1", {"state": state}))
        show("get: the delta is what the device has yet to do", shadows.get("pump-1"))
        show(
            "update a named shadow",
            shadows.update("pump-1", reported={"v": "2.1"}, name="firmware"),
        )
        show("list the named shadows", list(shadows.list_named("pump-1")))
        show("delete", shadows.delete("pump-1"))
        wrong = Credentials(service.credentials.access_key_id, "not-the-secret-key")
        try:
            with service.client(credentials=wrong) as intruder:
                intruder.get("pump-1", "firmware")
        except ServiceError as error:
            print(f"\n# a wrong secret key is rejected\n{error}")
        else:
            raise PlainsigError("the local service accepted a wrong key")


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


def _bundle(options: Namespace) -> None:
    """write the library as one file, to vendor"""
    only = None if options.only is None else options.only.replace(",", " ").lower().split()
    source = build_bundle(only, options.target, typed=options.typed)
    with output_file(options.output) as file:
        file.write(source.encode())
