"""TLS and SASL against a real broker, and TLS through the database's URL."""

import ssl
from urllib.parse import urlsplit

import pytest
import trustme

from kuatia_core.errors import Internal
from kuatia_stream.kafka import KafkaUnavailable, open_admin
from kuatia_stream.settings import Settings
from kuatia_stream.worker import read_status
from tests.database_proxy import proxy_for
from tests.deployment import Deployment, open_account, with_changes
from tests.secured_stack import PASSWORD


@pytest.mark.parametrize(
    ("protocol", "mechanism"),
    [
        ("SSL", None),
        ("SASL_SSL", "PLAIN"),
        ("SASL_SSL", "SCRAM-SHA-512"),
        ("SASL_PLAINTEXT", "SCRAM-SHA-256"),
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
