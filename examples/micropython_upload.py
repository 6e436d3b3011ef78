"""Upload a file to S3 from a MicroPython board that has a certificate, but no AWS keys.

AWS IoT's credentials provider trades the certificate for the keys of a role. The certificate's
policy must allow iot:AssumeRoleWithCertificate on the role alias, and the role s3:PutObject.

Copy plainsig.mpy, from `plainsig bundle --only client -o plainsig.mpy`, and the three files that
are named below. Go online and set the clock, as micropython_sync.py does. Then:

    import micropython_upload
    micropython_upload.upload("photo.jpg")
"""

from plainsig import Client, Credentials, Signer

# aws iot describe-endpoint --endpoint-type iot:CredentialProvider
PROVIDER = "https://abc123.credentials.iot.eu-west-1.amazonaws.com"
ROLE_ALIAS = "camera"
THING = "camera-1"
BUCKET = "https://my-bucket.s3.eu-west-1.amazonaws.com"
REGION = "eu-west-1"
CA, CERT, KEY = "AmazonRootCA1.pem", "certificate.pem.crt", "private.pem.key"


def fetch_keys():
    """They last an hour by default. Each client closes, since TLS needs much of a board's heap."""
    url = f"{PROVIDER}/role-aliases/{ROLE_ALIAS}/credentials"
    with Client(None, ca=CA, cert=CERT, key=KEY) as provider:
        keys = provider.request("GET", url, {"x-amzn-iot-thingname": THING}).json()["credentials"]
    return Credentials(keys["accessKeyId"], keys["secretAccessKey"], keys["sessionToken"])


def upload(name):
    """The file may have any size. It is read twice in small pieces: to hash it, and to send it."""
    with Client(Signer(fetch_keys(), REGION, "s3"), ca=CA) as s3, open(name, "rb") as file:
        s3.request("PUT", f"{BUCKET}/{THING}/{name}", body=file)
