"""Small programs that worked on the first release, and must keep working.

PYTHONPATH=CHECKOUT/src python first_programs.py          runs them
PYTHONPATH=CHECKOUT/src python first_programs.py pickles  prints what that commit can store
"""

import base64
import json
import os
import pickle
import sys

import plainsig
from plainsig.testing import LocalShadowService

KEYS = plainsig.Credentials("LOCALACCESSKEY", "local-secret-key")


def pickles():
    options = {"timeout": 7, "attempts": 1, "proxy": "", "max_reply_bytes": 999}
    objects = {
        "names": {name: getattr(plainsig, name) for name in plainsig.__all__},
        "client": plainsig.Client(plainsig.Signer(KEYS, "us-east-1", "iotdata"), **options),
        "shadows": plainsig.ShadowClient("http://localhost", region="us-east-1", credentials=KEYS),
        "error": plainsig.NotFoundError(404, "Gone", "it is gone", "id"),
    }
    for name, value in objects.items():
        try:
            yield name, base64.b64encode(pickle.dumps(value, 4)).decode()
        except AttributeError:  # the second release's clients could not be stored
            continue


def a_client_goes_to_another_process(service):
    service.client().update("t", reported={"on": True})
    assert pickle.loads(pickle.dumps(service.client().get))("t")["version"] == 1


def calls_can_be_observed(service):
    shadows, seen = service.client(), []
    request = shadows.client.request
    shadows.client.request = lambda *given, **more: seen.append(given[0]) or request(*given, **more)
    shadows.update("t", reported={"on": True})
    assert seen == ["POST"]


def an_own_endpoint_wins_over_fips(service):
    os.environ["AWS_USE_FIPS_ENDPOINT"] = "true"
    host = "abc-ats.iot.us-east-1.amazonaws.com"
    assert plainsig.ShadowClient(host, credentials=KEYS).endpoint == "https://" + host


if sys.argv[1:] == ["pickles"]:
    print(json.dumps(dict(pickles())))
else:
    for program in (
        a_client_goes_to_another_process,
        calls_can_be_observed,
        an_own_endpoint_wins_over_fips,
    ):
        with LocalShadowService() as running:
            program(running)
