"""TLS and SASL against a real broker, and TLS through the database's URL."""

import asyncio
import ssl
from urllib.parse import urlsplit

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from kuatia_core.errors import Internal
from kuatia_stream.kafka import KafkaUnavailable, open_admin
from kuatia_stream.settings import Settings, SettingsError
from kuatia_stream.worker import read_status
from tests.database_proxy import proxy_for
from tests.deployment import Deployment, open_account, with_changes
from tests.secured_stack import PASSWORD, token


@pytest.mark.parametrize(
    ("protocol", "mechanism"),
    [
        ("SSL", None),
        ("SASL_SSL", "PLAIN"),
        ("SASL_SSL", "SCRAM-SHA-512"),
        ("SASL_PLAINTEXT", "SCRAM-SHA-256"),
        ("SASL_SSL", "OAUTHBEARER"),
    ],
)
async def test_every_client_of_the_worker_authenticates_and_none_logs_the_password(
    secured_stack, tmp_path, caplog, protocol, mechanism
):
    caplog.set_level("DEBUG")
    with secured_stack.settings(protocol, mechanism) as settings:
        async with Deployment(settings, tmp_path) as deployment:
            await deployment.initialise(partitions=1)
            async with deployment.worker_task():
                (receipt,) = await deployment.run([open_account(1)])
                status = await deployment.wait_until_idle()

    assert (receipt["status"], status.published_seq) == ("committed", 1)
    assert PASSWORD not in caplog.text
    assert token() not in caplog.text
    assert urlsplit(settings.require_database_url()).password not in caplog.text


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
async def test_a_wrong_password_is_named_but_not_shown(secured_stack, mechanism):
    settings = Settings(
        **secured_stack.kafka_settings("SASL_SSL", mechanism) | {"kafka_sasl_password": "wr0ng"}
    )

    with pytest.raises(KafkaUnavailable, match="Authentication failed") as refusal:
        async with open_admin(settings):
            pass

    assert "wr0ng" not in str(refusal.value)


async def test_a_broker_that_another_authority_vouches_for_is_refused(secured_stack, tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    settings = Settings(**secured_stack.kafka_settings() | {"kafka_ssl_cafile": tmp_path / "other.pem"})

    with pytest.raises(KafkaUnavailable, match="certificate verify failed"):
        async with open_admin(settings):
            pass


async def test_the_database_url_turns_on_tls_and_has_the_certificate_verified(kuatia_settings, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ours.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    async with proxy_for(kuatia_settings.require_database_url(), tls) as proxy:
        trusting, distrusting = (
            with_changes(
                kuatia_settings, database_url=f"{proxy.url}?sslmode=verify-full&sslrootcert={tmp_path / name}"
            )
            for name in ("ours.pem", "other.pem")
        )
        async with Deployment(trusting, tmp_path) as deployment:
            await deployment.initialise(partitions=1)
            async with deployment.worker_task():
                (receipt,) = await deployment.run([open_account(1)])

        assert receipt["status"] == "committed"
        with pytest.raises(Internal, match="certificate verify failed"):
            await read_status(distrusting)


class Tokens:
    async def token(self):
        return token()

    def extensions(self):
        return {"logicalCluster": "lkc-1"}


@pytest.mark.parametrize("provider", [token, Tokens, Tokens(), lambda: (token(), 4e12)])
async def test_a_token_provider_can_be_a_function_or_an_object(secured_stack, provider):
    fields = secured_stack.kafka_settings("SASL_PLAINTEXT", "OAUTHBEARER") | {
        "kafka_sasl_token_provider": provider
    }

    async with open_admin(Settings(**fields)) as admin:
        assert len((await admin.describe_cluster())["brokers"]) == 1


@pytest.mark.parametrize(
    ("provider", "error", "cause"),
    [
        (lambda: token(expires=2), KafkaUnavailable, "refused the OAUTHBEARER token"),
        (lambda: 1 / 0, KafkaUnavailable, "token provider failed: ZeroDivisionError"),
        (lambda: None, KafkaUnavailable, "gave no token"),
        ("no_such_module:token", SettingsError, "cannot be loaded"),
    ],
)
async def test_a_bad_token_or_provider_is_named(secured_stack, provider, error, cause):
    fields = secured_stack.kafka_settings("SASL_PLAINTEXT", "OAUTHBEARER") | {
        "kafka_sasl_token_provider": provider
    }

    with pytest.raises(error, match=cause):
        async with open_admin(Settings(**fields)):
            pass


async def test_a_certificate_without_an_authority_key_id_is_named_and_a_setting_lets_it_in(
    secured_stack, tmp_path
):
    """Python 3.13 is strict unless told otherwise. TLS ends in front of the real broker here."""
    authority, issued = secured_stack.authority, secured_stack.authority.issue_cert("127.0.0.1")
    full = x509.load_pem_x509_certificate(issued.cert_chain_pems[0].bytes())
    kept = [each for each in full.extensions if not isinstance(each.value, x509.AuthorityKeyIdentifier)]
    builder = x509.CertificateBuilder(
        full.issuer,
        full.subject,
        full.public_key(),
        full.serial_number,
        full.not_valid_before_utc,
        full.not_valid_after_utc,
        kept,
    )
    signer = serialization.load_pem_private_key(authority.private_key_pem.bytes(), None)
    lax = builder.sign(signer, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
    (tmp_path / "lax.pem").write_bytes(issued.private_key_pem.bytes() + lax)
    (tls := ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)).load_cert_chain(tmp_path / "lax.pem")

    async def pass_on(reader, writer):
        while data := await reader.read(65_536):
            writer.write(data)
        writer.close()

    async def serve(from_client, to_client):
        from_broker, to_broker = await asyncio.open_connection(
            *secured_stack.stack.bootstrap_servers.split(":")
        )
        await asyncio.gather(
            pass_on(from_client, to_broker), pass_on(from_broker, to_client), return_exceptions=True
        )

    async def brokers_seen(strict):
        fields = secured_stack.kafka_settings("SSL") | {
            "kafka_bootstrap_servers": address,
            "kafka_ssl_strict": strict,
        }
        async with open_admin(Settings(**fields)) as admin:
            return len(admin._client.cluster.brokers())

    async with await asyncio.start_server(serve, "127.0.0.1", 0, ssl=tls) as front:
        address = f"127.0.0.1:{front.sockets[0].getsockname()[1]}"
        with pytest.raises(
            KafkaUnavailable, match=r"Authority Key Identifier.*KUATIA_KAFKA_SSL_STRICT=false"
        ):
            await brokers_seen(strict=True)
        assert await brokers_seen(strict=False) == 1
