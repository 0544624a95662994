"""TLS and SASL, the same for every Kafka client."""

import logging
import ssl
from typing import Any

from kuatia_stream.kafka.tokens import TokenProvider
from kuatia_stream.settings import Settings, SettingsError


def connection_options(settings: Settings) -> dict[str, Any]:
    """Keyword arguments for any aiokafka client. They hold the password: never log them."""
    protocol = settings.kafka_security_protocol
    options: dict[str, Any] = {
        "bootstrap_servers": settings.kafka_bootstrap_servers,
        "security_protocol": protocol,
    }
    if "SSL" in protocol:
        options["ssl_context"] = _ssl_context(settings)
    if "SASL" in protocol:
        logging.getLogger("aiokafka.conn").addFilter(_is_no_request_dump)
        options["sasl_mechanism"] = settings.kafka_sasl_mechanism
    if settings.kafka_sasl_token_provider is not None:
        options["sasl_oauth_token_provider"] = TokenProvider(settings.kafka_sasl_token_provider)
    if settings.kafka_sasl_password is not None:
        options["sasl_plain_username"] = settings.kafka_sasl_username
        options["sasl_plain_password"] = settings.kafka_sasl_password.get_secret_value()
    return options


def _ssl_context(settings: Settings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.kafka_ssl_cafile)
    except OSError as error:
        raise SettingsError(f"kafka_ssl_cafile holds no readable PEM certificate: {error}") from None
    if settings.kafka_ssl_strict is not None:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if settings.kafka_ssl_strict:
            context.verify_flags |= ssl.VERIFY_X509_STRICT
    if settings.kafka_ssl_certfile:
        try:
            # Without a password to try, OpenSSL would prompt for one on the terminal.
            context.load_cert_chain(settings.kafka_ssl_certfile, settings.kafka_ssl_keyfile, password="")
        except OSError as error:
            raise SettingsError(
                f"kafka_ssl_certfile and kafka_ssl_keyfile must hold a PEM certificate and its "
                f"unencrypted key: {error}"
            ) from None
    return context


def _is_no_request_dump(record: logging.LogRecord) -> bool:
    # At DEBUG, aiokafka prints each request whole, the one that carries the password included.
    return record.levelno > logging.DEBUG
