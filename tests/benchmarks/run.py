"""Measure plainsig beside its peers, as ratios within one run.

    pip install -e ".[bench]" && python tests/benchmarks/run.py

Contestants take turns in short rounds, and the median ratio of a round counts, so that noise on a shared
machine hits all alike. Everything stays on loopback.
"""

import compileall
import hashlib
import http.client
import io
import itertools
import json
import operator
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from datetime import timedelta
from importlib import metadata
from pathlib import Path
from urllib.parse import urlsplit

import aws_request_signer
import boto3
import botocore.auth
import botocore.awsrequest
import botocore.config
import botocore.credentials
import botocore.session
import fast_s3_url
import obstore.store
from awscrt import auth as crt_auth
from awscrt import http as crt_http

import plainsig

KEY_ID, SECRET, REGION = "AKIDEXAMPLE", "wJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY", "us-east-1"
KEYS = plainsig.Credentials(KEY_ID, SECRET)
THEIR_KEYS = botocore.credentials.Credentials(KEY_ID, SECRET)
HEADERS = {"Content-Type": "application/json"}
BODY = b'{"state":{"reported":{"on":true,"rpm":1200}}}'
TOKEN = "IQoJb3JpZ2luX2VjE/abcdefghijklmn+" * 30 + "=="  # about as long as a role's
# Each call gets a new number, so the path and the query both change.
SHADOW_URL = "https://abc123-ats.iot.us-east-1.amazonaws.com/things/pump-{0}/shadow?name=config-{0}"
OBJECT = "https://bucket.s3.us-east-1.amazonaws.com/reports/2026/report-{0}.pdf"
OBJECT_URL = OBJECT + "?versionId=v{0}"
DOWNLOAD_URL = OBJECT + "?response-content-disposition=attachment%3B%20filename%3Dreport-{0}.pdf"
NUMBERS = itertools.count()


def race(contestants, calls, rounds=40, url=SHADOW_URL, clock=time.process_time, make=None):
    """Return each contestant's CPU seconds for one call. Each call gets a new URL."""
    times = {name: [] for name in contestants}
    for _, (name, function) in itertools.product(range(rounds), contestants.items()):
        urls = [make() if make else url.format(next(NUMBERS)) for _ in range(calls)]
        start = clock()
        for each in urls:
            function(each)
        times[name].append((clock() - start) / calls)
    # Ratios are taken round by round: the machine's speed drifts more than they do.
    first = next(iter(times.values()))
    ratios = {
        name: statistics.median(map(operator.truediv, each, first)) for name, each in times.items()
    }
    return {name: statistics.median(first) * ratio for name, ratio in ratios.items()}


def report(measure, ours, peer, theirs, target=None, unit="us"):
    """The ratio is theirs over ours, so more is better."""
    scale, ratio = {"us": 1e6, "ms": 1e3, "MiB": 1}[unit], theirs / ours
    verdict = (
        "" if target is None else f"target {target:.3g}x: {'met' if ratio >= target else 'MISSED'}"
    )
    figures = f"{ours * scale:8.1f} {unit:3} {peer:19}{theirs * scale:8.1f} {unit:3}"
    print(f"{measure:37}{figures}{ratio:7.2f}x  {verdict}", flush=True)


def crt_signer(algorithm):
    provider = crt_auth.AwsCredentialsProvider.new_static(KEY_ID, SECRET)

    def sign(url):
        parts = urlsplit(url)
        headers = crt_http.HttpHeaders([("Host", parts.netloc), *HEADERS.items()])
        request = crt_http.HttpRequest(
            "POST", f"{parts.path}?{parts.query}", headers, io.BytesIO(BODY)
        )
        # A configuration holds its signing time, so each request needs its own.
        kind = crt_auth.AwsSignatureType.HTTP_REQUEST_HEADERS
        config = crt_auth.AwsSigningConfig(algorithm, kind, provider, REGION, "iotdata")
        return dict(crt_auth.aws_sign_request(request, config).result().headers)

    return sign


def sdk_signer():
    import aws_sdk_signers as sdk

    signer = sdk.SigV4Signer()
    identity = sdk.AWSCredentialIdentity(access_key_id=KEY_ID, secret_access_key=SECRET)

    def sign(url):
        parts = urlsplit(url)
        request = sdk.AWSRequest(
            destination=sdk.URI(host=parts.netloc, path=parts.path, query=parts.query),
            method="POST",
            body=io.BytesIO(BODY),
            fields=sdk.Fields(
                [sdk.Field(name=name, values=[value]) for name, value in HEADERS.items()]
            ),
        )
        signed = signer.sign(
            request=request, identity=identity, properties={"region": REGION, "service": "iotdata"}
        )
        return {field.name: field.as_string() for field in signed.fields}

    return sign


def header_signing():
    ours = plainsig.Signer(KEYS, REGION, "iotdata")
    theirs = botocore.auth.SigV4Auth(THEIR_KEYS, "iotdata", REGION)
    small = aws_request_signer.AwsRequestSigner(REGION, KEY_ID, SECRET, "iotdata")

    def by_botocore(url):
        request = botocore.awsrequest.AWSRequest("POST", url, HEADERS, BODY)
        theirs.add_auth(request)
        return dict(request.headers)

    contestants = {
        "plainsig": lambda url: ours.sign("POST", url, HEADERS, BODY).headers,
        "botocore": by_botocore,
        "awscrt": crt_signer(crt_auth.AwsSigningAlgorithm.V4),
        "aws-request-signer": lambda url: small.sign_with_headers(
            "POST", url, HEADERS, hashlib.sha256(BODY).hexdigest()
        ),
    }
    if sys.version_info >= (3, 12):
        contestants["aws-sdk-signers"] = sdk_signer()
    assert all(
        "Signature=" in sign(SHADOW_URL.format(0))["Authorization"] for sign in contestants.values()
    )
    times = race(contestants, 200, rounds=100)
    for peer in list(times)[1:]:
        report(
            "SigV4 header",
            times["plainsig"],
            peer,
            times[peer],
            {"botocore": 10, "awscrt": 2.5}.get(peer),
        )
    two = {name: contestants[name] for name in ("plainsig", "botocore")}
    times = race(two, 200, url=SHADOW_URL.replace("config-{0}", "config"))
    report("The memo's best case: a fixed query", times["plainsig"], "botocore", times["botocore"])


def other_headers():
    """Where a signer has less to share: a new header value, a new payload hash, or no past."""

    def by_botocore(signer, url, headers, body):
        request = botocore.awsrequest.AWSRequest("POST", url, headers, body)
        signer.add_auth(request)
        return dict(request.headers)

    def ours(service):
        return plainsig.Signer(KEYS, REGION, service)

    def theirs(service):
        kind = botocore.auth.S3SigV4Auth if service == "s3" else botocore.auth.SigV4Auth
        return kind(THEIR_KEYS, service, REGION)

    for measure, service, is_new, parts, target in (
        (
            "A new header value each time",
            "iotdata",
            False,
            lambda url: ({"X-Id": url[-30:]}, BODY),
            6.5,
        ),
        ("S3, a new body each time", "s3", False, lambda url: (HEADERS, url.encode()), None),
        ("A new signer's first signature", "iotdata", True, lambda url: (HEADERS, BODY), 3),
    ):

        def contestants(service=service, is_new=is_new, parts=parts):
            our_signer, their_signer = ours(service), theirs(service)
            return {
                "ours": lambda url: (
                    (ours(service) if is_new else our_signer).sign("POST", url, *parts(url)).headers
                ),
                "theirs": lambda url: by_botocore(
                    theirs(service) if is_new else their_signer, url, *parts(url)
                ),
            }

        times = race(contestants(), 200)
        report(measure, times["ours"], "botocore", times["theirs"], target)


def presigning():
    for measure, url, token in (
        ("Presigned S3 URL", OBJECT_URL, None),
        ("  with a session token", OBJECT_URL, TOKEN),
        ("Presigned, an escaped file name", DOWNLOAD_URL, None),
        ("  with a session token", DOWNLOAD_URL, TOKEN),
    ):
        times = race(presigners(token), 200, url=url)
        report(measure, times["ours"], "botocore", times["theirs"], 9)


def presigners(token):
    ours = plainsig.Signer(plainsig.Credentials(KEY_ID, SECRET, token), REGION, "s3")
    their_keys = botocore.credentials.Credentials(KEY_ID, SECRET, token)
    theirs = botocore.auth.S3SigV4QueryAuth(their_keys, "s3", REGION, 3600)

    def by_botocore(url):
        request = botocore.awsrequest.AWSRequest("GET", url)
        theirs.add_auth(request)
        return request.url

    return {"ours": lambda url: plainsig.presign_url(ours, "GET", url).url, "theirs": by_botocore}


def many_links():
    bucket, hour = "https://bucket.s3.us-east-1.amazonaws.com/", timedelta(hours=1)
    ours = plainsig.Signer(KEYS, REGION, "s3")
    small = fast_s3_url.FastS3UrlSigner(
        bucket_endpoint_url=bucket,
        credentials=fast_s3_url.Credentials(KEY_ID, SECRET),
        aws_region=REGION,
    )
    store = obstore.store.S3Store(
        "bucket", region=REGION, access_key_id=KEY_ID, secret_access_key=SECRET
    )
    sdk = boto3.Session(KEY_ID, SECRET, None, REGION).client(
        "s3",
        endpoint_url="http://127.0.0.1:1",
        config=botocore.config.Config(signature_version="s3v4"),
    )
    signers = {
        "plainsig": lambda keys: plainsig.presign_urls(ours, bucket, keys),
        "fast-s3-url": small.generate_presigned_get_object_urls,
        "obstore": lambda keys: obstore.sign(store, "GET", keys, hour),
        "boto3": lambda keys: [
            sdk.generate_presigned_url("get_object", {"Bucket": "bucket", "Key": key})
            for key in keys
        ],
    }
    assert all("X-Amz-Signature=" in sign(["key"])[0] for sign in signers.values())
    times = race(
        signers,
        1,
        rounds=20,
        make=lambda: [f"reports/2026/report-{next(NUMBERS)}.pdf" for _ in range(1000)],
    )
    for peer in list(times)[1:]:
        report(
            "1,000 links",
            times["plainsig"],
            peer,
            times[peer],
            {"fast-s3-url": 1.17}.get(peer),
            "ms",
        )


def many_profiles():
    with tempfile.TemporaryDirectory() as folder:
        keys = (
            f"region = {REGION}\naws_access_key_id = {KEY_ID}\naws_secret_access_key = {SECRET}\n"
        )
        Path(folder, "config").write_text("".join(f"[profile p{n}]\n{keys}" for n in range(300)))
        os.environ["AWS_CONFIG_FILE"] = f"{folder}/config"
        contestants = {
            "ours": lambda url: plainsig.ShadowClient(profile="p7").client.signer.sign("GET", url),
            "theirs": lambda _: botocore.session.Session(profile="p7").get_credentials(),
        }
        times = race(contestants, 1, rounds=20)
        os.environ["AWS_CONFIG_FILE"] = os.devnull
    report("Keys from one of 300 profiles", times["ours"], "botocore", times["theirs"], None, "ms")


def in_fresh_process(script):
    """The numbers that the script prints."""
    return list(map(float, subprocess.check_output([sys.executable, "-c", script]).split()))


def cpu_seconds_for(*scripts):
    """The least CPU time of each script, over 25 fresh processes that take turns."""
    timed = "import time; start = time.process_time()\n{}\nprint(time.process_time() - start)"
    rounds = [[in_fresh_process(timed.format(each))[0] for each in scripts] for _ in range(25)]
    return [min(column) for column in zip(*rounds)]


def cold_start():
    request = f"'POST', {SHADOW_URL.format(0)!r}, {HEADERS}, {BODY}"
    ours = (
        "import plainsig; plainsig.{}(plainsig.Credentials('a', 'b'), 'r', 's').sign("
        + request.replace("{", "{{").replace("}", "}}")
        + ")"
    )
    theirs = (
        "from botocore import auth, awsrequest, credentials\n"
        f"auth.SigV4Auth(credentials.Credentials('a', 'b'), 's', 'r').add_auth(awsrequest.AWSRequest({request}))"
    )
    v4, v4a, peer = cpu_seconds_for(ours.format("Signer"), ours.format("SigV4aSigner"), theirs)
    report("Import and first signature", v4, "botocore", peer, 30, "ms")
    report("Import and first SigV4a signature", v4a, "the limit", 0.040, 1, "ms")


def sigv4a():
    ours = plainsig.SigV4aSigner(KEYS, [REGION], "iotdata")
    theirs = crt_signer(crt_auth.AwsSigningAlgorithm.V4_ASYMMETRIC)
    times = race(
        {"ours": lambda url: ours.sign("POST", url, HEADERS, BODY).headers, "theirs": theirs}, 20
    )
    report("SigV4a, warm", times["ours"], "awscrt", times["theirs"], 1 / 12)


def chunks():
    data, signer = os.urandom(16 << 20), plainsig.Signer(KEYS, REGION, "s3")
    contestants = {
        "ours": lambda url: sum(
            map(len, plainsig.sign_chunked(signer, "PUT", url, None, io.BytesIO(data)).body)
        ),
        "raw": lambda _: hashlib.sha256(data).digest(),
    }
    times = race(contestants, 1, url=OBJECT_URL)
    report("Signed 64 KiB chunks, 16 MiB", times["ours"], "raw SHA-256", times["raw"], 0.75, "ms")


def crc(function, polynomial, width):
    data, ones, table = os.urandom(65536), (1 << width) - 1, list(range(256))
    for _ in range(8):
        table = [entry >> 1 ^ (polynomial if entry & 1 else 0) for entry in table]

    def by_table(_, table=table):
        register = ones
        for byte in data:
            register = table[(register ^ byte) & 255] ^ register >> 8
        return register ^ ones

    assert function(data) == by_table(None)
    times = race({"ours": lambda _: function(data), "table": by_table}, 2)
    report(f"{function.__name__}, 64 KiB", times["ours"], "a table loop", times["table"], 4, "ms")


def shadow_calls(endpoint):
    start = {
        "ours": f"import plainsig; client = plainsig.ShadowClient({endpoint!r}, region={REGION!r}, "
        f"credentials=plainsig.Credentials({KEY_ID!r}, {SECRET!r})); get = lambda _: client.get('pump')",
        "boto3": f"import boto3, json; client = boto3.Session({KEY_ID!r}, {SECRET!r}, None, {REGION!r})"
        f".client('iot-data', endpoint_url={endpoint!r})\n"
        "get = lambda _: json.load(client.get_thing_shadow(thingName='pump')['payload'])",
    }
    names = {name: {} for name in start}
    for name, script in start.items():
        exec(script, names[name])
    names["ours"]["client"].update(
        "pump", desired={"on": True}, reported={"on": False, "rpm": 1200}
    )
    # The limit for a client on http.client: one request, signed once, sent again and again.
    signed = plainsig.Signer(KEYS, REGION, "iotdata").sign("GET", endpoint + "/things/pump/shadow")
    connection = http.client.HTTPConnection(urlsplit(endpoint).netloc)

    def bare(_):
        connection.request("GET", "/things/pump/shadow", None, signed.headers)
        return json.loads(connection.getresponse().read())["state"]

    contestants = {**{name: names[name]["get"] for name in start}, "bare": bare}
    times = race(contestants, 50)
    report("Shadow get, warm, client CPU", times["ours"], "boto3", times["boto3"], 2.5)
    report("Shadow get, warm, client CPU", times["ours"], "bare http.client", times["bare"])

    # VmHWM, since getrusage would report the peak of the parent that forked.
    peak = "\nget(0); print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    whole = {name: lambda _, s=script: in_fresh_process(s + peak) for name, script in start.items()}
    times = race(whole, 1, rounds=10, clock=time.perf_counter)
    report("Whole process, one call", times["ours"], "boto3", times["boto3"], 4, "ms")
    report(
        "Whole process, peak memory",
        whole["ours"](0)[0] / 1024,
        "boto3",
        whole["boto3"](0)[0] / 1024,
        2,
        "MiB",
    )


def with_local_service(function):
    keys = {"AWS_ACCESS_KEY_ID": KEY_ID, "AWS_SECRET_ACCESS_KEY": SECRET}
    command = [sys.executable, "-m", "plainsig", "serve", "--port", "0", "--region", REGION]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env={**os.environ, **keys}, text=True, **pipes) as server:
        try:
            function(server.stdout.readline().strip().partition("=")[2])
        finally:
            server.terminate()


def growth():
    signer = plainsig.Signer(KEYS, REGION, "es")
    inputs = {
        "10 headers": lambda n: (
            "https://h/",
            {f"X-Amz-Meta-{i}": "a  b" for i in range(10 * n)},
            b"",
        ),
        "10 query pairs": lambda n: (
            "https://h/?" + "&".join(f"k{i}=a+b%2F" for i in range(10 * n)),
            None,
            b"",
        ),
        "a path of 100": lambda n: ("https://h" + "/a b/../é:" * 10 * n, None, b""),
        "a body of 10 KB": lambda n: ("https://h/", None, "x" * 10_000 * n),
    }
    print("\nGrowth from the usual size to 10 and 100 times that:")
    for name, make in inputs.items():
        signs = {n: lambda _, given=make(n): signer.sign("PUT", *given) for n in (1, 10, 100)}  # noqa: B008
        times, peaks = race(signs, 5), {}
        for n, sign in signs.items():
            tracemalloc.start()
            sign(0)
            peaks[n] = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        factors = [
            f"{each[10] / each[1]:5.1f}x {each[100] / each[1]:6.1f}x" for each in (times, peaks)
        ]
        print(f"{name:18} time {factors[0]}    memory {factors[1]}")


def main():
    for name in [
        name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")
    ]:
        del os.environ[name]
    os.environ.update(
        AWS_EC2_METADATA_DISABLED="true",
        AWS_CONFIG_FILE=os.devnull,
        AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    )
    compileall.compile_dir(Path(plainsig.__file__).parent, quiet=1)  # as pip did for the peers
    peers = ", ".join(
        f"{name} {metadata.version(name)}" for name in ("botocore", "awscrt", "aws-request-signer")
    )
    print(
        f"Python {platform.python_version()}, {platform.machine()}; boto3 {boto3.__version__}, {peers}\n"
    )
    print(f"{'':37}{'plainsig':>12} peer")
    for measure in (
        header_signing,
        other_headers,
        presigning,
        many_links,
        many_profiles,
        cold_start,
        sigv4a,
        chunks,
    ):
        measure()
    crc(plainsig.crc32c, 0x82F63B78, 32)
    crc(plainsig.crc64nvme, 0x9A6C9329AC4BC9B5, 64)
    with_local_service(shadow_calls)
    growth()


if __name__ == "__main__":
    main()
