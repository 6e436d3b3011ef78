"""AWS's partitions: groups of regions, each with domains of its own."""

from __future__ import annotations


def aws_domain(region: str) -> str:
    if region.startswith("cn-"):
        return "amazonaws.com.cn"
    return "amazonaws.eu" if region.startswith("eusc-") else "amazonaws.com"
