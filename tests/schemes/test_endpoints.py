import pytest
from support import need

from plainsig import InvalidInputError, region_and_service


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
    variants = [
        ("eu-west-1", False, False),
        ("us-east-2", True, False),
        ("ap-south-1", False, True),
    ]
    variants += [("cn-north-1", False, False), ("us-gov-west-1", False, False)]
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
            assert ours == (scheme.get("signingRegion", region), service), endpoint.url
            right.add(endpoint.url)
    assert len(right) > 1500 and len(unknown) < len(right) / 10
