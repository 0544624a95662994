import os

import pytest
from pydantic import ValidationError

from kuatia_stream.kafka import connection_options
from kuatia_stream.settings import Settings, SettingsError

SASL = {
    "kafka_security_protocol": "SASL_SSL",
    "kafka_sasl_username": "ledger",
    "kafka_sasl_password": "s3cret",
}


@pytest.fixture(autouse=True)
def _clean_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith("KUATIA_")]:
        monkeypatch.delenv(name)


def test_a_keyword_beats_the_environment_and_an_empty_variable_is_unset(monkeypatch):
    monkeypatch.setenv("KUATIA_TOPIC_PREFIX", "from-the-environment")
    monkeypatch.setenv("KUATIA_LOG_LEVEL", "debug")
    monkeypatch.setenv("KUATIA_HTTP_PORT", "")

    settings = Settings(topic_prefix="given")

    assert (settings.topics.commands, settings.log_level, settings.http_port) == (
        "given.commands",
        "DEBUG",
        None,
    )


def test_secrets_are_in_no_rendering():
    settings = Settings(database_url="postgresql://ledger:s3cret@db/ledger", **SASL)

    assert "s3cret" not in f"{settings} {settings!r} {settings.model_dump()} {settings.model_dump_json()}"
    assert "s3cret" in settings.require_database_url()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (SASL | {"kafka_sasl_username": None}, "needs kafka_sasl_username"),
        (SASL | {"kafka_security_protocol": "PLAINTEXT"}, "SASL credentials need"),
        ({"kafka_ssl_cafile": __file__}, "TLS files need"),
        (SASL | {"kafka_ssl_keyfile": __file__}, "needs kafka_ssl_certfile"),
        (SASL | {"kafka_ssl_cafile": "no-such.pem"}, "kafka_ssl_cafile"),
        ({"kafka_bootstrap_servers": "kafka://ledger:s3cret@broker:9092"}, "host:port"),
        ({"kafka_bootstrap_servers": "broker:9092,"}, "host:port"),
        ({"kafka_bootstrap_servers": "broker:99999"}, "host:port"),
        ({"topic_prefix": "two words"}, "topic prefix"),
        ({"kafka_session_timeout_ms": 10}, "kafka_session_timeout_ms"),
        ({"databse_url": "postgresql://ledger:s3cret@db/ledger"}, "databse_url"),
    ],
)
def test_a_bad_setting_is_named_without_any_secret(fields, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        Settings(**fields)

    assert "s3cret" not in str(refusal.value)


def test_a_missing_database_says_how_to_set_it():
    with pytest.raises(SettingsError, match="KUATIA_DATABASE_URL"):
        Settings().require_database_url()


@pytest.mark.parametrize("name", ["kafka_ssl_cafile", "kafka_ssl_certfile"])
def test_a_file_that_is_no_certificate_is_named(name):
    with pytest.raises(SettingsError, match=name):
        connection_options(Settings(kafka_security_protocol="SSL", **{name: __file__}))
