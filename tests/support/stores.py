"""What the tests against S3 servers share."""

import pytest

from plainsig import Client, ServiceError

CHUNK = 65536
MODES = [{}, {"checksum": "crc32"}, {"checksum": "sha256", "sign_chunks": False}]


def send(method, url, headers=None, body=b""):
    with Client(None, attempts=1) as anonymous:
        return anonymous.request(method, url, headers, body)


def code_of(*request):
    with pytest.raises(ServiceError) as caught:
        send(*request)
    return caught.value.code


def submit(url, fields, data):
    parts = [f'name="{name}"\r\n\r\n{value}' for name, value in fields.items()]
    parts.append(f'name="file"; filename="my photo.txt"\r\nContent-Type: text/plain\r\n\r\n{data}')
    body = (
        "".join(f"--edge\r\nContent-Disposition: form-data; {part}\r\n" for part in parts)
        + "--edge--\r\n"
    )
    return "POST", url, {"Content-Type": "multipart/form-data; boundary=edge"}, body
