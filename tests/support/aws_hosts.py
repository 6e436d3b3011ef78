"""Every regional host in botocore's endpoint rules, whatever the conditions that lead to it."""

import re

from . import need

# A host's own labels that the rules take from the caller, and that come from a short list.
_CHOICES = {"OperationType": ["control", "data"], "resourceType": ["stream"]}


def _endpoints(rules, region=None):
    """Yield each endpoint, with the one region that its conditions name, if they do."""
    for rule in rules:
        named = region
        for condition in rule["conditions"]:
            if condition["fn"] == "stringEquals" and {"ref": "Region"} in condition["argv"]:
                named = next(each for each in condition["argv"] if isinstance(each, str))
        if rule["type"] == "tree":
            yield from _endpoints(rule["rules"], named)
        elif rule["type"] == "endpoint" and isinstance(rule["endpoint"]["url"], str):
            yield rule["endpoint"], named


def _filled(template, region):
    def value(match):
        name = match[1]
        if name.lower().endswith("dnssuffix"):
            return "api.aws" if "dualStack" in name else "amazonaws.com"
        return region if name.lower().endswith("region") else _CHOICES.get(name, ["abc123"])[0]

    return re.sub(r"\{([^}]*)\}", value, template)


def regional_hosts():
    """Yield botocore's name of the service, a host, and the region and service to sign for."""
    loader = need("botocore.loaders").create_loader()
    for name in loader.list_available_services("service-2"):
        model = loader.load_service_model(name, "service-2")
        metadata, operations = model["metadata"], model["operations"].values()
        prefixes = {each.get("endpoint", {}).get("hostPrefix", "") for each in operations}
        rules = loader.load_service_model(name, "endpoint-rule-set-1")["rules"]
        for endpoint, named in _endpoints(rules):
            region = named if named and not named.endswith("global") else "eu-west-1"
            host = _filled(endpoint["url"], region).partition("://")[2].partition("/")[0]
            in_host = re.search(r"\.([a-z]+(-[a-z]+)+-\d)\.", host)
            if not in_host:
                continue
            schemes = endpoint.get("properties", {}).get("authSchemes", [])
            scheme = next((each for each in schemes if each["name"] != "sigv4a"), {})
            service = scheme.get("signingName") or metadata.get("signingName")
            scope = (
                _filled(scheme.get("signingRegion", in_host[1]), region),
                _filled(service or metadata["endpointPrefix"], region),
            )
            for prefix in prefixes if name not in ("s3", "s3control") else [""]:
                yield name, _filled(prefix, region) + host, scope
