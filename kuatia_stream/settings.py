"""Every setting, read from `KUATIA_*` environment variables unless it is given by keyword."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, FilePath, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from kuatia_core.errors import LedgerError
from kuatia_stream.local.discovery import LEDGER_NAMING_SETTINGS, find_settings
from kuatia_topics import Topics

_KAFKA_LOGIN = ("kafka_security_", "kafka_sasl_", "kafka_ssl_")


class SettingsError(LedgerError):
    """A setting is missing or cannot be used."""


class Settings(BaseSettings):
    """Where Kafka and PostgreSQL are, and how to work with them. docs/reference/settings.md lists each.

    If nothing names a ledger, it is the one that `kuatia-stream up` runs for the working folder, if any.
    """

    model_config = SettingsConfigDict(
        env_prefix="KUATIA_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    kafka_bootstrap_servers: str = "localhost:9092"
    database_url: SecretStr | None = None
    topic_prefix: str = "kuatia"
    kafka_session_timeout_ms: int = Field(default=10_000, ge=1_000, le=1_800_000)

    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "PLAIN"
    kafka_sasl_username: str | None = None
    kafka_sasl_password: SecretStr | None = None
    kafka_ssl_cafile: FilePath | None = None
    kafka_ssl_certfile: FilePath | None = None
    kafka_ssl_keyfile: FilePath | None = None

    batch_size_max: int = Field(default=2_000, ge=1, le=10_000)
    http_host: str = "127.0.0.1"
    http_port: int | None = Field(default=None, ge=0, le=65_535)
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    kafka_sasl_token_provider: Annotated[Any, NoDecode] = Field(default=None, repr=False)
    kafka_ssl_strict: bool | None = None

    api_url: str | None = None
    api_token: SecretStr | None = None
    signing_key_file: FilePath | None = None

    @property
    def topics(self) -> Topics:
        return Topics(self.topic_prefix)

    def require_database_url(self) -> str:
        """The database's URL, password included."""
        if self.database_url is None:
            raise SettingsError(
                "no database is set: set KUATIA_DATABASE_URL or pass --database-url, "
                "or run this in the folder where `kuatia-stream up` runs"
            )
        return self.database_url.get_secret_value()

    @model_validator(mode="before")
    @classmethod
    def _or_the_folders_ledger(cls, given: Any) -> Any:
        if not isinstance(given, dict) or cls._names_a_ledger(given) or not (found := find_settings()):
            return given
        # A login is meant for some other cluster: the local one has none.
        return {name: value for name, value in given.items() if not name.startswith(_KAFKA_LOGIN)} | found

    @classmethod
    def _names_a_ledger(cls, given: dict[str, Any]) -> bool:
        """By a keyword or a variable, or by a subclass's own default."""
        return any(
            given.get(name) is not None
            or cls.model_fields[name].default != Settings.model_fields[name].default
            for name in LEDGER_NAMING_SETTINGS
        )

    @field_validator("kafka_security_protocol", "kafka_sasl_mechanism", "log_level", mode="before")
    @classmethod
    def _in_any_case(cls, value: object) -> object:
        return value.upper() if isinstance(value, str) else value

    @field_validator("kafka_bootstrap_servers")
    @classmethod
    def _hosts_and_ports(cls, servers: str) -> str:
        addresses = [address.strip() for address in servers.split(",")]
        for address in addresses:
            host, _, port = address.rpartition(":")
            if not host or {"/", "@"} & set(host) or not port.isdecimal() or not 0 < int(port) < 65_536:
                raise ValueError("must be host:port, or several with commas between them")
        return ",".join(addresses)

    @field_validator("topic_prefix")
    @classmethod
    def _names_topics(cls, prefix: str) -> str:
        Topics(prefix)
        return prefix

    @model_validator(mode="after")
    def _security_is_complete(self) -> Self:
        # Credentials or certificates that went unused would leave traffic open without a word.
        protocol = self.kafka_security_protocol
        credentials = (self.kafka_sasl_username, self.kafka_sasl_password)
        uses_tokens = "SASL" in protocol and self.kafka_sasl_mechanism == "OAUTHBEARER"
        if uses_tokens and (self.kafka_sasl_token_provider is None or any(credentials)):
            raise ValueError("OAUTHBEARER needs kafka_sasl_token_provider, and no user name or password")
        if not uses_tokens and self.kafka_sasl_token_provider is not None:
            raise ValueError("kafka_sasl_token_provider needs SASL, and kafka_sasl_mechanism OAUTHBEARER")
        if "SASL" in protocol and not uses_tokens and not all(credentials):
            raise ValueError(f"{protocol} needs kafka_sasl_username and kafka_sasl_password")
        if "SASL" not in protocol and any(credentials):
            raise ValueError("SASL credentials need kafka_security_protocol SASL_SSL or SASL_PLAINTEXT")
        if "SSL" not in protocol and (self.kafka_ssl_cafile or self.kafka_ssl_certfile):
            raise ValueError("TLS files need kafka_security_protocol SSL or SASL_SSL")
        if self.kafka_ssl_keyfile and not self.kafka_ssl_certfile:
            raise ValueError("kafka_ssl_keyfile needs kafka_ssl_certfile")
        return self
