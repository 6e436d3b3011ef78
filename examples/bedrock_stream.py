"""Ask a model on Amazon Bedrock a question, and print its answer as it comes."""

import argparse
import json
import re
import sys
from urllib.parse import quote

from plainsig import Client, PlainsigError, Signer, default_credentials

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("region")
parser.add_argument("model", help="an ID or an ARN, such as amazon.nova-micro-v1:0")
parser.add_argument("question")
parser.add_argument("--endpoint", help="a URL; default: the region's")
options, unknown = parser.parse_known_args()
if unknown:  # only an option's name is repeated, because a value could be a key
    option = re.match("--[a-z-]+|-[a-zA-Z]", unknown[0])
    parser.error(f"there is no option {option[0]}" if option else "too many arguments")

endpoint = options.endpoint or f"https://bedrock-runtime.{options.region}.amazonaws.com"
url = f"{endpoint}/model/{quote(options.model, safe='')}/converse-stream"
body = json.dumps({"messages": [{"role": "user", "content": [{"text": options.question}]}]})
try:
    with Client(Signer(default_credentials(), options.region, "bedrock")) as client:
        for event in client.events("POST", url, {"Content-Type": "application/json"}, body):
            if event.headers.get(":event-type") == "contentBlockDelta":
                print(json.loads(event.payload)["delta"].get("text", ""), end="", flush=True)
    print()
except PlainsigError as error:
    sys.exit(f"\n{parser.prog}: {error}")
