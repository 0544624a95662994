"""A Kafka that speaks TLS and SASL. Import the fixture `secured_stack` into a conftest.py to use it."""

import atexit
import base64
import functools
import json
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from kuatia_stream.local import LocalStack
from kuatia_stream.settings import Settings
from kuatia_stream.testing.scratch import scratch_database, scratch_topic_prefix

USER = "ledger"
PASSWORD = "kafka-s3cret-horse"
_LOGIN = (
    "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
    'unsecuredLoginStringClaim_sub="broker";'
)


def token(expires=4_000_000_000):
    """Unsigned, which the broker's own validator for tests accepts."""
    parts = {"alg": "none"}, {"sub": USER, "iat": 1, "exp": expires}
    return "".join(
        base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in parts
    )


@dataclass(frozen=True)
class SecuredStack:
    """The `SSL` listener demands a client certificate; `SASL_SSL` and `SASL_PLAINTEXT` a password."""

    stack: LocalStack
    authority: trustme.CA
    cafile: Path
    client_certfile: Path

    def kafka_settings(self, protocol="SASL_SSL", mechanism="SCRAM-SHA-512"):
        """Keyword arguments for `Settings`."""
        fields = {
            "kafka_bootstrap_servers": self.stack.kafka.address(protocol),
            "kafka_security_protocol": protocol,
        }
        if "SSL" in protocol:
            fields["kafka_ssl_cafile"] = self.cafile
        if protocol == "SSL":
            fields["kafka_ssl_certfile"] = self.client_certfile
        if mechanism == "OAUTHBEARER":
            fields |= {
                "kafka_sasl_mechanism": mechanism,
                "kafka_sasl_token_provider": "tests.secured_stack:token",
            }
        elif "SASL" in protocol:
            fields |= {
                "kafka_sasl_mechanism": mechanism,
                "kafka_sasl_username": USER,
                "kafka_sasl_password": PASSWORD,
            }
        return fields

    @contextmanager
    def settings(self, protocol="SASL_SSL", mechanism="SCRAM-SHA-512"):
        """`Settings` with a database and a topic prefix that last for the block. `init` has not been run."""
        with (
            scratch_database(self.stack.database_url) as url,
            scratch_topic_prefix(self.stack.bootstrap_servers) as prefix,
        ):
            yield Settings(database_url=url, topic_prefix=prefix, **self.kafka_settings(protocol, mechanism))


@pytest.fixture(scope="session")
def secured_stack():
    return _start_once()


@functools.cache  # pytest runs a fixture once for each conftest.py that imports it
def _start_once():
    teardown = ExitStack()
    atexit.register(teardown.close)
    folder = Path(teardown.enter_context(tempfile.TemporaryDirectory(prefix="kuatia-secured-")))
    authority = trustme.CA()
    cafile, client_certfile = folder / "ca.pem", folder / "client.pem"
    authority.cert_pem.write_to_path(cafile)
    authority.issue_cert("client.test").private_key_and_cert_chain_pem.write_to_path(client_certfile)
    broker = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
    stack = LocalStack(
        folder / "stack",
        kafka_listeners=["SSL", "SASL_PLAINTEXT", "SASL_SSL"],
        sasl_users={USER: PASSWORD},
        kafka_properties={
            "ssl.keystore.type": "PEM",
            "ssl.keystore.key": _as_pkcs8(broker.private_key_pem.bytes()),
            "ssl.keystore.certificate.chain": broker.cert_chain_pems[0].bytes().decode(),
            "ssl.truststore.type": "PEM",
            "ssl.truststore.certificates": authority.cert_pem.bytes().decode(),
            "listener.name.ssl.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
            "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": _LOGIN,
            "listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config": _LOGIN,
        },
    )
    return SecuredStack(teardown.enter_context(stack), authority, cafile, client_certfile)


def _as_pkcs8(pem):
    key = serialization.load_pem_private_key(pem, password=None)
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    ).decode()
