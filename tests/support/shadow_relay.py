"""An action for a ScriptedServer that stands between a device and the local shadow service."""

import http.client

from .scripted import wire


def forward(port, method, target, headers, body, context=None):
    if context:
        connection = http.client.HTTPSConnection("127.0.0.1", port, context=context)
    else:
        connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request(method, target, body, headers)
    reply = connection.getresponse()
    kept = {name: value for name, value in reply.getheaders() if name.lower() != "content-length"}
    return reply.status, reply.read(), kept


def losing_a_write(service):
    """A write with a version reaches the service, but its reply is lost."""

    def relay(request):
        reply = forward(
            service.port, request.method, request.target, dict(request.pairs), request.body
        )
        return None if b'"version"' in request.body else wire(*reply)

    return relay
