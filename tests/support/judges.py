"""Third-party servers, on loopback, that judge our signatures."""

import contextlib
import importlib.util
import json
import os
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path
from types import SimpleNamespace

from plainsig import Client, Credentials, Signer, query_request

from . import GUARD, SECRET, key_variables, missing, need, need_program, run

REGION = "us-east-1"


def free_ports(count):
    with contextlib.ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in sockets]


@contextlib.contextmanager
def daemon(folder, *command, port=None, env=()):
    log = folder / f"{uuid.uuid4()}.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env={**os.environ, **dict(env)},
            stdout=output,
            stderr=output,
        )
    try:
        give_up = time.monotonic() + 90
        while port:
            assert process.poll() is None and time.monotonic() < give_up, log.read_text()
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.1)
        yield
    finally:
        process.kill()
        process.wait()


def s3_judge(port, credentials):
    signer = Signer(credentials, REGION, "s3")
    endpoint = f"http://127.0.0.1:{port}"
    with Client(signer) as client:
        client.request("PUT", endpoint + "/bucket")
    return SimpleNamespace(
        endpoint=endpoint, bucket=endpoint + "/bucket", credentials=credentials, signer=signer
    )


@contextlib.contextmanager
def swift_server(folder):
    if not importlib.util.find_spec("swift"):
        missing("swift")
    ports = free_ports(4)
    with daemon(
        folder,
        sys.executable,
        Path(__file__).parent / "swift_node.py",
        SECRET,
        *ports,
        port=ports[0],
    ):
        yield s3_judge(ports[0], Credentials("test:tester", SECRET))


@contextlib.contextmanager
def moto_server(folder):
    """moto checks signatures after a set number of calls, which make the user."""
    boto3 = need("boto3")
    if not importlib.util.find_spec("moto"):
        missing("moto")
    (port,) = free_ports(1)
    endpoint = f"http://127.0.0.1:{port}"
    command = (sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", port)
    with daemon(folder, *command, port=port, env={"INITIAL_NO_AUTH_ACTION_COUNT": "5"}):
        iam = boto3.Session("unchecked", "unchecked", region_name=REGION).client(
            "iam", endpoint_url=endpoint
        )
        allow = {"Effect": "Allow", "Action": "*", "Resource": "*"}
        policy = {
            "PolicyName": "all",
            "PolicyDocument": json.dumps({"Version": "2012-10-17", "Statement": [allow]}),
        }
        trust = {"Effect": "Allow", "Action": "sts:AssumeRole", "Principal": {"AWS": "*"}}
        role = iam.create_role(
            RoleName="pump",
            AssumeRolePolicyDocument=json.dumps({"Version": "2012-10-17", "Statement": [trust]}),
        )
        iam.put_role_policy(RoleName="pump", **policy)
        iam.create_user(UserName="tester")
        iam.put_user_policy(UserName="tester", **policy)
        key = iam.create_access_key(UserName="tester")["AccessKey"]
        credentials = Credentials(key["AccessKeyId"], key["SecretAccessKey"])
        yield SimpleNamespace(endpoint=endpoint, credentials=credentials, role=role["Role"]["Arn"])


@contextlib.contextmanager
def ministack_server(folder, program):
    """Its root key passes with any secret, so the tests sign as a user."""
    (port,) = free_ports(1)
    endpoint, root = f"http://127.0.0.1:{port}", Credentials("ROOTACCESSKEY0000001", SECRET)
    env = {
        **key_variables(root, AUTH="true", GATEWAY_PORT=str(port), PYTHONPATH=str(GUARD)),
        **dict.fromkeys(("HOME", "TMPDIR", "S3_DATA_DIR", "STATE_DIR"), str(folder)),
        # Without these it would listen on every interface.
        **{"BIND_HOST": "127.0.0.1", "IOT_MTLS_ENABLED": "0", "SFTP_ENABLED": "0"},
    }
    with daemon(folder, program, port=port, env=env), Client(Signer(root, REGION, "iam")) as iam:

        def call(action, **params):
            return query_request(
                iam, endpoint, action, "2010-05-08", {"UserName": "tester", **params}
            ).xml()

        allow = {
            "Version": "2012-10-17",
            "Statement": [{"Effect": "Allow", "Action": "*", "Resource": "*"}],
        }
        call("CreateUser")
        call("PutUserPolicy", PolicyName="all", PolicyDocument=json.dumps(allow))
        key = call("CreateAccessKey")
        credentials = Credentials(
            key.findtext(".//AccessKeyId"), key.findtext(".//SecretAccessKey")
        )
        judge = s3_judge(port, credentials)
        judge.port, judge.iot_host = port, f"abc-ats.iot.{REGION}.localhost:{port}"
        yield judge


@contextlib.contextmanager
def minio_server(folder, program):
    (port,), keys = free_ports(1), Credentials("JUDGEKEY", SECRET)
    settings = {"ROOT_USER": "JUDGEKEY", "ROOT_PASSWORD": SECRET, "SITE_REGION": REGION}
    settings.update(dict.fromkeys(("BROWSER", "UPDATE", "CALLHOME_ENABLE"), "off"))
    env = {"HOME": str(folder), **{f"MINIO_{name}": value for name, value in settings.items()}}
    with daemon(
        folder, program, "server", "data", "--address", f"127.0.0.1:{port}", port=port, env=env
    ):
        with Client(None, attempts=12) as anonymous:  # it listens before it is ready
            anonymous.request("GET", f"http://127.0.0.1:{port}/minio/health/cluster")
        yield s3_judge(port, keys)


@contextlib.contextmanager
def garage_server(folder, program):
    (port, peer_port), key_id, secret = free_ports(2), "GK" + "1" * 24, "2" * 64
    (folder / "garage.toml").write_text(f"""
data_dir = "data"
metadata_dir = "meta"
db_engine = "sqlite"
replication_factor = 1
rpc_secret = "{secret}"
rpc_bind_addr = "127.0.0.1:{peer_port}"
rpc_public_addr = "127.0.0.1:{peer_port}"
s3_api = {{ s3_region = "{REGION}", api_bind_addr = "127.0.0.1:{port}" }}
""")
    garage = (program, "-c", "garage.toml")
    with daemon(folder, *garage, "server", port=port):
        node = run(*garage, "node", "id", "-q", cwd=folder).stdout.partition("@")[0]
        for words in (
            f"layout assign -z here -c 1G {node}",
            "layout apply --version 1",
            f"key import --yes {key_id} {secret}",
            f"key allow --create-bucket {key_id}",
        ):
            run(*garage, *words.split(), cwd=folder)
        yield s3_judge(port, Credentials(key_id, secret))


@contextlib.contextmanager
def rclone_server(folder, program):
    (port,) = free_ports(1)
    (folder / "data").mkdir()
    options = ("--addr", f"127.0.0.1:{port}", "--auth-key", f"JUDGEKEY,{SECRET}", "--config", "")
    with daemon(
        folder, program, "serve", "s3", "data", *options, port=port, env={"HOME": str(folder)}
    ):
        yield s3_judge(port, Credentials("JUDGEKEY", SECRET))


@contextlib.contextmanager
def radosgw_server(folder):
    """The smallest Ceph cluster: one monitor, one store in memory and the S3 gateway."""
    need_program("radosgw")
    gateway, monitor = free_ports(2)
    cluster, address = uuid.uuid4(), f"[v2:127.0.0.1:{monitor}]"
    settings = {
        "fsid": cluster,
        "mon_host": address,
        "public_addr": "127.0.0.1",
        "cluster_addr": "127.0.0.1",
        "ms_bind_msgr1": "false",
        "ms_mon_client_mode": "crc",
        **{f"auth_{party}_required": "none" for party in ("client", "cluster", "service")},
        **dict.fromkeys(("run_dir", "crash_dir", "rgw_data"), folder),
        **dict.fromkeys(("admin_socket", "log_file", "mon_cluster_log_file"), ""),
        **{f"osd_pool_default_{name}": 1 for name in ("size", "min_size", "pg_num", "pgp_num")},
        "osd_pool_default_pg_autoscale_mode": "off",
        "osd_crush_chooseleaf_type": 0,
        "osd_objectstore": "memstore",
        "osd_data": folder / "osd",
        "mon_data": folder / "mon",
        "mon_data_avail_crit": 1,
        "paxos_propose_interval": 0.05,
        "rgw_enable_apis": "s3",
        "rgw_frontends": f"beast endpoint=127.0.0.1:{gateway}",
    }
    conf = folder / "ceph.conf"
    conf.write_text(
        "[global]\n" + "".join(f"{name} = {value}\n" for name, value in settings.items())
    )
    env = {"CEPH_CONF": str(conf), "PYTHONPATH": ""}
    (folder / "osd").mkdir()
    with contextlib.ExitStack() as stack:
        run(
            "monmaptool",
            "--create",
            "--fsid",
            cluster,
            "--addv",
            "a",
            address,
            folder / "map",
            env=env,
        )
        run("ceph-mon", "-i", "a", "--mkfs", "--monmap", folder / "map", env=env)
        stack.enter_context(daemon(folder, "ceph-mon", "-i", "a", "-f", port=monitor, env=env))
        run("ceph", "osd", "create", env=env)
        run("ceph-osd", "-i", "0", "--mkfs", "--no-mon-config", env=env)
        stack.enter_context(daemon(folder, "ceph-osd", "-i", "0", "-f", env=env))
        user = json.loads(
            run(
                "radosgw-admin", "user", "create", "--uid=test", "--display-name=test", env=env
            ).stdout
        )
        stack.enter_context(
            daemon(folder, "radosgw", "-f", "-n", "client.rgw", port=gateway, env=env)
        )
        yield s3_judge(
            gateway, Credentials(user["keys"][0]["access_key"], user["keys"][0]["secret_key"])
        )
