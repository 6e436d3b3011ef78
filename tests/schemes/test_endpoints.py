import pytest
from support import VECTORS, need, read_json, vector_params
from support.aws_hosts import regional_hosts

from plainsig import Credentials, InvalidInputError, ShadowClient, region_and_service
from plainsig.providers._settings import Settings
from plainsig.providers._sts import sts_target


@pytest.mark.parametrize(
    "host, region, service",
    [
        line.split()
        for line in """
        s3.amazonaws.com us-east-1 s3
        eu-west-1.s3.amazonaws.com us-east-1 s3
        my.sqs.bucket.s3.eu-west-1.amazonaws.com eu-west-1 s3
        b.s3-us-gov-west-1.amazonaws.com us-gov-west-1 s3
        b.s3-fips.dualstack.us-east-2.amazonaws.com us-east-2 s3
        b.s3.cn-north-1.amazonaws.com.cn cn-north-1 s3
        ap-1234.s3-accesspoint.us-west-2.amazonaws.com us-west-2 s3
        ap-1234.s3-object-lambda.us-west-2.amazonaws.com us-west-2 s3-object-lambda
        b--use1-az4--x-s3.s3express-use1-az4.us-east-1.amazonaws.com us-east-1 s3express
        bucket.vpce-1a-2b.s3.us-east-1.vpce.amazonaws.com us-east-1 s3
        vpce-1a-2b.sts.eu-west-1.vpce.amazonaws.com eu-west-1 sts
        abc123.execute-api.ap-southeast-2.amazonaws.com ap-southeast-2 execute-api
        vpce-1a-2b.execute-api.eu-west-1.vpce.amazonaws.com eu-west-1 execute-api
        abc123.lambda-url.eu-north-1.on.aws eu-north-1 lambda
        abc123.appsync-api.eu-west-1.amazonaws.com eu-west-1 appsync
        search-logs-abc.us-east-1.es.amazonaws.com us-east-1 es
        search-logs-abc.aos.us-east-1.on.aws us-east-1 es
        abc123.us-east-1.aoss.amazonaws.com us-east-1 aoss
        bedrock-runtime-fips.us-gov-west-1.amazonaws.com us-gov-west-1 bedrock
        abc-ats.iot.eu-west-1.amazonaws.com eu-west-1 iotdata
        abc.ats.iot.cn-north-1.amazonaws.com.cn cn-north-1 iotdata
        iot.eu-west-1.amazonaws.com eu-west-1 iot
        email.eu-west-1.amazonaws.com eu-west-1 ses
        ec2.eu-west-1.api.aws eu-west-1 ec2
        STS.amazonaws.com.:443 us-east-1 sts
        iam.us-gov.amazonaws.com us-gov-west-1 iam
        aps-workspaces.eu-west-1.amazonaws.com eu-west-1 aps
        shop-0a1b.7d67968.vpc-lattice-svcs.us-west-2.on.aws us-west-2 vpc-lattice-svcs
        bedrock-mantle.us-east-1.api.aws us-east-1 bedrock-mantle
        sts.us-iso-east-1.c2s.ic.gov us-iso-east-1 sts
        transcribestreaming.eu-west-1.amazonaws.com eu-west-1 transcribe
        route53.amazonaws.com.cn cn-northwest-1 route53
    """.strip().splitlines()
    ],
)
def test_standard_hosts(host, region, service):
    assert (
        region_and_service(f"https://{host}/a?b") == region_and_service(host) == (region, service)
    )


@pytest.mark.parametrize(
    "host",
    [
        "example.com",
        "127.0.0.1:9000",
        "s3.eu-west-1.amazonaws.com.example.com",
        "s3.eu-west-1.notamazonaws.com",
        "brand-new.eu-west-1.amazonaws.com",
        "ec2-1-2-3-4.eu-west-1.compute.amazonaws.com",
        "b.s3-website-us-east-1.amazonaws.com",
        "abc.credentials.iot.eu-west-1.amazonaws.com",
    ],
)
def test_an_unknown_host_is_never_guessed(host):
    with pytest.raises(InvalidInputError, match="region and service"):
        region_and_service(host)
    assert region_and_service(host, region="r", service="s") == ("r", "s")


def test_only_what_is_missing_is_asked_for():
    with pytest.raises(InvalidInputError, match="the region: "):
        region_and_service("b.s3-accelerate.amazonaws.com")
    assert region_and_service("b.s3-accelerate.amazonaws.com", region="eu-west-1") == (
        "eu-west-1",
        "s3",
    )


def test_the_table_against_botocores_endpoint_rules():
    loader = need("botocore.loaders").create_loader()
    partitions, right, unknown = loader.load_data("partitions"), set(), set()
    refused, wrong = [], []
    regions = "eu-west-1 cn-north-1 us-gov-west-1 us-iso-east-1 us-isob-east-1 eu-isoe-west-1 us-isof-south-1 eusc-de-east-1".split()
    assert len(regions) == len(partitions["partitions"])
    variants = [(region, False, dual_stack) for region in regions for dual_stack in (False, True)]
    variants += [("us-east-2", True, False), ("us-gov-east-1", True, True)]
    for name in loader.list_available_services("service-2"):
        metadata = loader.load_service_model(name, "service-2")["metadata"]
        rules = loader.load_service_model(name, "endpoint-rule-set-1")
        provider = need("botocore.endpoint_provider").EndpointProvider(rules, partitions)
        for region, fips, dual_stack in variants:
            try:
                endpoint = provider.resolve_endpoint(
                    Region=region, UseFIPS=fips, UseDualStack=dual_stack
                )
                ours = region_and_service(endpoint.url)
            except need("botocore.exceptions").EndpointResolutionError:
                continue
            except InvalidInputError:
                unknown.add(endpoint.url)
                is_regional = f".{region}." in endpoint.url and not (fips or dual_stack)
                refused += [(name, endpoint.url)] * is_regional
                continue
            scheme = next(
                (s for s in endpoint.properties.get("authSchemes", []) if s["name"] == "sigv4"), {}
            )
            if "-gov-" in region and "gov" not in endpoint.url:
                continue  # a fallback rule, for a service that GovCloud does not have
            service = (
                scheme.get("signingName")
                or metadata.get("signingName")
                or metadata["endpointPrefix"]
            )
            expected = (scheme.get("signingRegion", region), service)
            wrong += [(endpoint.url, ours, expected)] * (ours != expected)
            right.add(endpoint.url)
    assert (wrong, refused) == ([], [])
    assert len(right) > 6000 and len(unknown) < len(right) / 10


def test_hosts_behind_conditions_and_with_an_operations_prefix():
    wrong, count = [], 0
    for count, (name, host, expected) in enumerate(regional_hosts()):  # noqa: B007
        path = "/maps/v0/a" if name == "location" else ""
        # The rules' fallback for this service names a host that only us-east-1's scope can use.
        if name != "importexport" and region_and_service(host + path) != expected:
            wrong.append((host, expected))
    assert wrong == [] and count > 2000


def host_cases():
    for service in ("iot-data", "sts"):
        for number, case in enumerate(
            read_json(VECTORS / "endpoints" / f"{service}.json")["testCases"]
        ):
            if not case.get("params", {}).get("UseGlobalEndpoint"):  # a legacy option
                yield f"{service}-{number}", (service, case.get("params", {}), case["expect"])


@pytest.mark.parametrize("case", vector_params(host_cases))
def test_awss_host_cases(machine, case):
    """Hosts are compared as text: nothing is sent."""
    service, params, expected = case
    machine(
        USE_FIPS_ENDPOINT=params.get("UseFIPS"), USE_DUALSTACK_ENDPOINT=params.get("UseDualStack")
    )
    endpoint, region = params.get("Endpoint"), params.get("Region")

    def url():
        if service == "sts":
            return sts_target(Settings(), endpoint, region)[0].rstrip("/")
        signing_region = region or ("r" if endpoint else None)
        return ShadowClient(
            endpoint, region=signing_region, credentials=Credentials("A", "b")
        ).endpoint

    if "endpoint" in expected:
        assert url() == expected["endpoint"]["url"]
    elif endpoint:  # AWS's rules refuse this, but botocore drops the settings before it asks them
        assert url() == endpoint
    elif service == "sts" and not params:  # as botocore does, a role needs no region
        assert url() == "https://sts.us-east-1.amazonaws.com"
    else:
        with pytest.raises(InvalidInputError):
            url()
