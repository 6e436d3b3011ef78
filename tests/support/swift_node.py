"""All of OpenStack Swift in one process: python swift_node.py SECRET PROXY_PORT PORT PORT PORT"""

import eventlet

eventlet.monkey_patch()

import logging  # noqa: E402
import sys  # noqa: E402
from importlib import import_module  # noqa: E402
from pathlib import Path  # noqa: E402

from eventlet import wsgi  # noqa: E402
from swift.common import http_protocol, ring, storage_policy, utils  # noqa: E402
from swift.common.wsgi import loadapp  # noqa: E402

FILTERS = "catch_errors gatekeeper listing_formats s3api tempauth copy slo dlo versioned_writes"


def listen(port, application):
    return eventlet.spawn(
        wsgi.server,
        eventlet.listen(("127.0.0.1", int(port))),
        application,
        protocol=http_protocol.SwiftHttpProtocol,
        capitalize_response_headers=False,
        log_output=False,
    )


def start_storage(home, kind, module, port):
    builder = ring.RingBuilder(part_power=1, replicas=1, min_part_hours=1)
    place = {"region": 0, "zone": 0, "ip": "127.0.0.1", "port": int(port), "device": "disk"}
    builder.add_dev({"id": 0, "weight": 1, **place})
    builder.rebalance()
    builder.get_ring().save(str(home / f"{kind}.ring.gz"))
    settings = {
        "devices": str(home),
        "swift_dir": str(home),
        "mount_check": "no",
        "fallocate_reserve": "0",
    }
    listen(port, import_module(f"swift.{module}.server").app_factory(settings))


def main(secret, proxy_port, *storage_ports):
    class ToStderr(logging.StreamHandler):  # in place of syslog
        def __init__(self, *arguments, **options):
            super().__init__()

    utils.logs.ThreadSafeSysLogHandler = ToStderr
    home = Path.cwd()
    (home / "disk").mkdir()
    (home / "swift.conf").write_text("[swift-hash]\nswift_hash_path_prefix = tests\n")
    utils.set_swift_dir(str(home))
    storage_policy.reload_storage_policies()
    kinds = {"account": "account", "container": "container", "object": "obj"}
    for (kind, module), port in zip(kinds.items(), storage_ports):
        start_storage(home, kind, module, port)

    extra = {"tempauth": f"user_test_tester = {secret} .admin", "s3api": "location = us-east-1"}
    lines = [
        "[DEFAULT]",
        f"swift_dir = {home}",
        "[pipeline:main]",
        f"pipeline = {FILTERS} proxy-server",
    ]
    lines += ["[app:proxy-server]", "use = egg:swift#proxy", "account_autocreate = yes"]
    for name in FILTERS.split():
        lines += [f"[filter:{name}]", f"use = egg:swift#{name}", extra.get(name, "")]
    (home / "proxy.conf").write_text("\n".join(lines))
    listen(proxy_port, loadapp(str(home / "proxy.conf"))).wait()


main(*sys.argv[1:])
