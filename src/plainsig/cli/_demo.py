"""The `demo` command: one screen of shadow calls against a local service."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from ..credentials import Credentials
from ..errors import PlainsigError, ServiceError
from ..sigv4 import SignedRequest, Signer
from ._common import add_command, add_explain_option
from ._explain import explain

_NEXT = """
Try next, as `python3 src/plainsig ...` in a clone or `plainsig ...` once installed:
  demo --explain   shows the steps of each signature
  serve            runs this service for your own code: see docs/quickstart.md"""


class _DemoSigner(Signer):
    """Keeps its last request, to show it."""

    explains = False

    def sign(self, *request: Any, **options: Any) -> SignedRequest:
        self.last = super().sign(*request, **options)
        if self.explains:
            explain(self.last)
        return self.last


def add_commands(commands: Any) -> None:
    add_explain_option(
        add_command(commands, "demo", _demo, "plainsig demo\nplainsig demo --explain")
    )


def _demo(options: Namespace) -> None:
    """make signed shadow calls against a local service"""
    from ..testing import LocalShadowService

    with LocalShadowService() as service, service.client() as shadows:
        shadows.client.signer = signer = _DemoSigner(service.credentials, service.region, "iotdata")
        signer.explains = options.explain
        print("A local shadow service is running. It checks every signature, as AWS does.\n")
        print(
            '>>> shadows.update("pump-1", desired={"on": True}, reported={"on": False})["version"]'
        )
        print(shadows.update("pump-1", desired={"on": True}, reported={"on": False})["version"])
        print('>>> shadows.get("pump-1")["state"]')
        print(shadows.get("pump-1")["state"])
        print(
            '>>> shadows.sync("pump-1", lambda changes: changes)  # the device obeys, and reports'
        )
        print(shadows.sync("pump-1", lambda changes: changes))
        print('>>> shadows.delete("pump-1")["version"]')
        print(shadows.delete("pump-1")["version"])

        print(f"\nThe last request was signed like this:\n  {signer.last.method} {signer.last.url}")
        for name, value in signer.last.headers.items():
            print(f"  {name}: " + value.replace(", ", ",\n      "))

        signer.credentials = Credentials(service.credentials.access_key_id, "not-the-secret-key")
        try:
            shadows.get("pump-1")
        except ServiceError as error:
            print(f"With a wrong secret key, the answer is {error.status} {error.code}.")
        else:
            raise PlainsigError("the local service accepted a wrong key")
    print(_NEXT)
