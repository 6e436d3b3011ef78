"""Query API parameters, and SigV2."""

import base64
import hmac
from datetime import datetime, timezone
from urllib.parse import parse_qsl, urlsplit

import pytest
from support import KEY_ID, NOW, SECRET, TOKEN, need
from support.scripted import wire

from plainsig import (
    Client,
    Credentials,
    InvalidInputError,
    QueryMap,
    SigV2Signer,
    flatten_params,
    query_request,
    sign_v2,
)

KEYS = Credentials(KEY_ID, SECRET, TOKEN)
WHEN = datetime.fromtimestamp(NOW, timezone.utc)


@pytest.mark.parametrize(
    "service, action, style, params",
    [
        (
            "autoscaling",
            "CreateOrUpdateTags",
            "member",
            {"Tags": [{"Key": "a", "PropagateAtLaunch": True}, {"Key": "é &"}]},
        ),
        (
            "autoscaling",
            "PutScheduledUpdateGroupAction",
            "member",
            {"AutoScalingGroupName": "g", "ScheduledActionName": "s", "Time": WHEN, "MinSize": 0},
        ),
        ("sts", "AssumeRole", "member", {"RoleArn": "a" * 20, "RoleSessionName": "ab", "Tags": []}),
        ("ses", "SendRawEmail", "member", {"RawMessage": {"Data": b"\xff\0"}}),
        (
            "sdb",
            "GetAttributes",
            "flat",
            {"DomainName": "d", "ItemName": "i", "AttributeName": ["n", "m"]},
        ),
        (
            "ec2",
            "DescribeVpcs",
            "ec2",
            {"Filter": [{"Name": "n", "Value": ["1", "2"]}], "VpcId": [], "DryRun": False},
        ),
        ("sns", "CreateTopic", "member", {"Name": "t", "Attributes": {"a": "1", "b": "2"}}),
    ],
)
def test_flattening_agrees_with_botocore(service, action, style, params):
    def plural(value):  # botocore's members are named apart from the wire
        if isinstance(value, list):
            return [plural(item) for item in value]
        names = {
            "AttributeName": "AttributeNames",
            "Filter": "Filters",
            "Value": "Values",
            "VpcId": "VpcIds",
        }
        return (
            {names.get(k, k): plural(v) for k, v in value.items()}
            if isinstance(value, dict)
            else value
        )

    model = need("botocore.session").get_session().get_service_model(service)
    serializer = need("botocore.serialize").create_serializer(
        "ec2" if service == "ec2" else "query"
    )
    theirs = serializer.serialize_to_request(plural(params), model.operation_model(action))["body"]
    if service == "sns":
        params = {**params, "Attributes": QueryMap(params["Attributes"])}
    expected = {
        name: str(value) for name, value in theirs.items() if name not in ("Action", "Version")
    }
    assert flatten_params(params, list_style=style) == expected


def test_a_flat_map_with_its_own_names():
    params = {"Attribute": QueryMap({"a": 1}, key="Name", value="Value"), "Skipped": None}
    assert flatten_params(params, list_style="flat") == {
        "Attribute.1.Name": "a",
        "Attribute.1.Value": "1",
    }


@pytest.mark.parametrize(
    "params",
    [
        {"A": float("nan")},
        {"A": [1, None]},
        {"A": {1}},
        {"A.B": 1, "A": {"B": 2}},
        {"A": datetime(2020, 1, 1)},
    ],
)
def test_what_cannot_be_flattened_is_named(params):
    with pytest.raises(InvalidInputError, match=" A"):
        flatten_params(params)


def test_sigv2_with_sha1_and_expires():
    url = "https://H:443/?b=1+2&Signature=old"
    signed = sign_v2(KEYS, "GET", url, {"é": True}, signature_method="HmacSHA1", expires_at=WHEN)
    assert signed.string_to_sign == (
        "GET\nh\n/\nAWSAccessKeyId=AKIDEXAMPLE&Expires=2015-08-30T12%3A36%3A00Z&SecurityToken="
        "session%2Ftoken%2Bwith%3Dmarks0123456789&SignatureMethod=HmacSHA1&SignatureVersion=2&b=1%202&%C3%A9=true"
    )
    expected = base64.b64encode(
        hmac.digest(SECRET.encode(), signed.string_to_sign.encode(), "sha1")
    )
    assert [v for k, v in parse_qsl(urlsplit(signed.url).query) if k == "Signature"] == [
        expected.decode()
    ]


@pytest.mark.parametrize(
    "change",
    [
        {"params": {"Timestamp": "t"}, "expires_at": NOW},
        {"params": {"Timestamp": "t", "Expires": "e"}},
        {"params": {"a": "2"}},
        {"params": {"b": ["nested"]}},
        {"method": "PUT"},
        {"signature_method": "HmacMD5"},
    ],
)
def test_sigv2_refusals(change):
    with pytest.raises(InvalidInputError):
        sign_v2(**{"credentials": KEYS, "method": "GET", "url": "https://h/?a=1", **change})


def test_a_query_call_over_sigv2_is_accepted_by_botocores_rules(serve):
    reply = '<R xmlns="urn:x"><Name>a&amp;b</Name><ResponseMetadata><RequestId>r-1</RequestId></ResponseMetadata></R>'
    server = serve(wire(body=reply))
    with Client(SigV2Signer(KEYS)) as client:
        response = query_request(
            client, server.url, "Select", "2009-04-15", {"Item": ["a+b é"]}, list_style="flat"
        )
    assert (response.request_id, response.xml().findtext("Name")) == ("r-1", "a&b")
    form = dict(parse_qsl(server.requests[0].body.decode()))
    assert form["Item.1"] == "a+b é"
    judge = need("botocore.auth").SigV2Auth(
        need("botocore.credentials").Credentials(KEY_ID, SECRET)
    )
    request = need("botocore.awsrequest").AWSRequest("POST", server.url)
    assert judge.calc_signature(request, form)[1] == form["Signature"]
    assert judge.calc_signature(request, {**form, "Item.1": "other"})[1] != form["Signature"]
