"""The `KUATIA_*` variables that lead a service, and its subprocesses, to a test's ledger."""

import os

import pytest

from kuatia_stream.settings import Settings

_BLANKED_PREFIXES = ("kafka_sasl_", "kafka_ssl_", "api_url", "api_token", "signing_key_file")


def lead_to(patch: pytest.MonkeyPatch, bootstrap_servers: str, database_url: str, topic_prefix: str) -> None:
    """Replace each variable that says where a ledger is, or how to log in or sign there. The others stay."""
    # Empty reads as unset. But unlike an unset variable, it is not filled in from a .env file.
    values = {name: "" for name in Settings.model_fields if name.startswith(_BLANKED_PREFIXES)} | {
        "kafka_bootstrap_servers": bootstrap_servers,
        "kafka_security_protocol": "PLAINTEXT",
        "database_url": database_url,
        "topic_prefix": topic_prefix,
    }
    variables = {f"KUATIA_{name.upper()}": value for name, value in values.items()}
    for inherited in [name for name in os.environ if name.upper() in variables]:  # settings ignore case
        patch.delenv(inherited)
    for name, value in variables.items():
        patch.setenv(name, value)
