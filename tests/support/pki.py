"""Throw-away certificates, each as NAME.pem, NAME.key, NAME.der and NAME.key.der."""

import ipaddress
from datetime import datetime, timedelta, timezone

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

_LOOPBACK = [x509.DNSName("localhost"), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]


def make_certificates(folder, *, with_rsa=False):
    def issue(name, issuer=None, names=_LOOPBACK, days_from_now=-2):
        key = (
            rsa.generate_private_key(65537, 2048)
            if with_rsa
            else ec.generate_private_key(ec.SECP256R1())
        )
        subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        issuer_name, issuer_key = issuer or (subject, key)
        start = datetime.now(timezone.utc) + timedelta(days=days_from_now)
        builder = x509.CertificateBuilder(
            issuer_name,
            subject,
            key.public_key(),
            x509.random_serial_number(),
            start,
            start + timedelta(days=30),
        )
        for extension, critical in (
            (x509.BasicConstraints(ca=not issuer, path_length=None), True),
            (x509.KeyUsage(True, *[False] * 4, not issuer, *[False] * 3), True),
            (x509.SubjectAlternativeName(names), False),
            (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
            (x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key()), False),
        ):
            builder = builder.add_extension(extension, critical)
        certificate = builder.sign(issuer_key, hashes.SHA256())
        plain = (serialization.PrivateFormat.TraditionalOpenSSL, serialization.NoEncryption())
        for encoding, suffixes in (("PEM", (".pem", ".key")), ("DER", (".der", ".key.der"))):
            form = getattr(serialization.Encoding, encoding)
            (folder / (name + suffixes[0])).write_bytes(certificate.public_bytes(form))
            (folder / (name + suffixes[1])).write_bytes(key.private_bytes(form, *plain))
        return subject, key

    authority, other = issue("ca"), issue("other-ca")
    issue("server", authority)
    issue("device", authority)
    issue("stranger", other)
    issue("future", authority, days_from_now=10)
    issue("misnamed", authority, names=[x509.DNSName("elsewhere.invalid")])
