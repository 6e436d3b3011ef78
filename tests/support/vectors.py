"""Read AWS's signing test suite."""

import re
from datetime import datetime

from . import VECTORS, read_json, vector_params


def suite_cases(version):
    folders = sorted((VECTORS / "aws-signing-test-suite" / version).iterdir())
    assert len(folders) == 38
    return [(folder.name, folder) for folder in folders]


def read_request(path):
    """Return method, URL, headers and body."""
    head, _, body = path.read_text(encoding="utf-8").partition("\n\n")
    first, *lines = re.sub(r"\n[ \t]+", " ", head).strip("\n").split("\n")
    method, target = first[: -len(" HTTP/1.1")].split(" ", 1)
    headers = [tuple(line.split(":", 1)) for line in lines]
    return method, "https://" + dict(headers)["Host"] + target, headers, body


def read_case(folder):
    """Return a case as plain data, which MicroPython can be given too."""
    context = read_json(folder / "context.json")
    keys = context["credentials"]
    return {
        "name": folder.name,
        "request": read_request(folder / "request.txt"),
        "keys": [keys["access_key_id"], keys["secret_access_key"], keys.get("token")],
        "scope": [context["region"], context["service"]],
        "options": {
            "normalize_path": context["normalize"],
            "double_encode": False,
            "content_sha256_header": context["sign_body"],
            "sign_session_token": not context.get("omit_session_token"),
        },
        "now": seconds(context["timestamp"]),
        "expires": context["expiration_in_seconds"],
        **{
            form: [
                (folder / f"{form}-{part}.txt").read_text(encoding="utf-8")
                for part in ("canonical-request", "string-to-sign", "signature")
            ]
            for form in ("header", "query")
        },
    }


def seconds(timestamp):
    return int(datetime.strptime(re.sub("[-:]", "", timestamp), "%Y%m%dT%H%M%S%z").timestamp())


def peer_values(*path):
    """Parameters for one part of peer-values.json: each item of a list, or else the part itself."""

    def load():
        part = read_json(VECTORS / "peer-values.json")
        for key in path:
            part = part[key]
        return [(str(n), item) for n, item in enumerate(part if isinstance(part, list) else [part])]

    return vector_params(load)
