"""Keep a device in sync from asyncio, with httpx and hardware that is awaited."""

import argparse
import asyncio
import re
import sys

import httpx

from plainsig import PlainsigError, ShadowCalls, default_credentials


async def run(http, call):
    """Send each attempt once. httpx neither repeats a request nor follows a redirect unasked."""
    for attempt in call:
        await asyncio.sleep(attempt.pause)
        try:
            reply = await http.request(
                attempt.method, attempt.url, headers=attempt.headers, content=attempt.body
            )
            attempt.answer(reply.status_code, reply.headers, reply.content)
        except httpx.TransportError as error:
            attempt.fail(error, sent=not isinstance(error, httpx.ConnectError))
    return call.result


async def drive(changes):
    """Drive your hardware here, and return what is now true of it."""
    print("applying", changes)
    await asyncio.sleep(0.1)
    return changes


def count_start(document):
    return {"reported": {"starts": document["state"].get("reported", {}).get("starts", 0) + 1}}


async def main(options):
    calls = ShadowCalls(options.endpoint, region=options.region, credentials=default_credentials())
    async with httpx.AsyncClient(timeout=10) as http:
        await run(http, calls.modify(options.thing, count_start))
        while True:
            call = calls.sync(options.thing)
            if changes := await run(http, call):
                await run(http, call.report(await drive(changes)))
            if options.once:
                return
            await asyncio.sleep(30)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("endpoint", help="your account's IoT data endpoint")
parser.add_argument("thing")
parser.add_argument("--region", help="default: the one in the endpoint's name")
parser.add_argument("--once", action="store_true", help="sync once, and end")
options, unknown = parser.parse_known_args()
if unknown:  # only an option's name is repeated, because a value could be a key
    option = re.match("--[a-z-]+|-[a-zA-Z]", unknown[0])
    parser.error(f"there is no option {option[0]}" if option else "too many arguments")
try:
    asyncio.run(main(options))
except PlainsigError as error:
    sys.exit(f"{parser.prog}: {error}")
