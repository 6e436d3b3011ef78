"""Published messages: AWS's rules for topics, and the retained ones."""

from __future__ import annotations

import re
from typing import Any

from .._formats.encodings import base64_text
from ..errors import InvalidInputError
from ..shadow._names import check_topic
from ._store import Refusal

_SHADOW_TOPIC = r"\$aws/things/([^/]+)/shadow(?:/name/([^/]+))?/(.*)"


def check_published_topic(topic: str, *, retain: bool) -> None:
    try:
        check_topic(topic)
    except InvalidInputError as error:
        raise Refusal(400, f"Invalid topic: {error}") from None
    if re.search("[\0-\x1f\x7f-\x9f\ufffd]", topic):
        raise Refusal(400, "Invalid topic: it must be UTF-8, without control codes")
    action = shadow_action(topic)
    is_for_replies = action and action[2] not in ("get", "update", "delete")
    if is_for_replies or (topic.startswith("$") and not topic.startswith("$aws/")):
        raise Refusal(400, "Invalid topic: those that start with $ are reserved")
    if retain and topic.startswith("$"):
        raise Refusal(400, "Messages on reserved topics cannot be retained")


def shadow_action(topic: str) -> tuple[str, str | None, str] | None:
    """The thing, the shadow's name and the rest, if this is one of a shadow's topics."""
    match = re.fullmatch(_SHADOW_TOPIC, topic)
    return (match[1], match[2], match[3]) if match else None


class RetainedMessages:
    def __init__(self) -> None:
        self._messages: dict[str, tuple[bytes, dict[str, Any]]] = {}

    def keep(self, topic: str, payload: bytes, qos: int, now: int) -> None:
        self._messages[topic] = (
            payload,
            {"topic": topic, "qos": qos, "lastModifiedTime": now * 1000},
        )
        if not payload:  # that is how one is deleted
            del self._messages[topic]

    def get(self, topic: str) -> dict[str, Any]:
        if topic not in self._messages:
            raise Refusal(404, "No retained message exists for this topic")
        payload, facts = self._messages[topic]
        return {**facts, "payload": base64_text(payload)}

    def summaries(self) -> dict[str, dict[str, Any]]:
        return {
            topic: {**facts, "payloadSize": len(payload)}
            for topic, (payload, facts) in self._messages.items()
        }
