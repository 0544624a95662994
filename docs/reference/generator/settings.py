"""Every field of `Settings`: its default and range from the code, and its meaning from the table here."""

from typing import Final, Literal, NamedTuple, get_args, get_origin

from jinja2 import Template
from pydantic.fields import FieldInfo

from generator.markdown import code, codes, require_same
from kuatia_stream.settings import Settings

MEANINGS: Final = {
    "Where the ledger is": {
        "kafka_bootstrap_servers": "The Kafka brokers, as `host:port` with commas between several.",
        "database_url": "The [PostgreSQL URL](../operations.md#the-database-url). The client and the "
        "balances view do without it.",
        "topic_prefix": "Starts the names of the topics, the consumer group and the transactional id.",
        "api_url": "The address of the [HTTP API](../http-api.md). The [client](../client.md) needs it "
        "to read balances, outcomes and statements.",
        "api_token": "The [token](../security.md#the-api-and-the-console) that `serve` demands of its "
        "readers, and that the client sends.",
    },
    "Logging in to Kafka": {
        "kafka_security_protocol": "Whether to use TLS, SASL or both.",
        "kafka_sasl_mechanism": "How to log in with SASL.",
        "kafka_sasl_username": "Required with PLAIN and SCRAM, and refused otherwise.",
        "kafka_sasl_password": "Required with PLAIN and SCRAM, and refused otherwise.",
        "kafka_sasl_token_provider": "For OAUTHBEARER: your [token provider](../security.md#tokens), as "
        "`module:name`.",
        "kafka_ssl_cafile": "A PEM file of the authorities to trust, in place of the system's.",
        "kafka_ssl_certfile": "A PEM file with the client's certificate. It may hold the key too.",
        "kafka_ssl_keyfile": "A PEM file with that certificate's key, unencrypted.",
        "kafka_ssl_strict": "`true` or `false`: whether the broker's certificate must meet the "
        "[strict X.509 rules](../security.md#certificates). If unset, Python decides.",
    },
    "Workers and servers": {
        "kafka_session_timeout_ms": "How long a silent worker keeps its partitions, leases and reserved "
        "postings. It must also lie between the broker's `group.min.session.timeout.ms` and "
        "`group.max.session.timeout.ms`.",
        "batch_size_max": "The most commands in one batch. A worker never waits to fill a batch.",
        "signing_key_file": "The key that signs the log's [checkpoints](../proofs.md).",
        "http_port": "The port of a worker's metrics and health checks, or of `serve`. If unset, a worker "
        "serves nothing and `serve` takes 8480. `0` picks a free port and reports it.",
        "http_host": "The address to listen on. Use `0.0.0.0` in a container, and see "
        "[who can then connect](../security.md#the-api-and-the-console).",
        "log_format": "The form of each log line.",
        "log_level": "`DEBUG` adds the Kafka client's own log.",
    },
}


class Setting(NamedTuple):
    variable: str
    default: str
    meaning: str


def _setting(name: str, field: FieldInfo, meaning: str) -> Setting:
    bounds = {
        side: getattr(rule, side) for rule in field.metadata for side in ("ge", "le") if hasattr(rule, side)
    }
    if get_origin(field.annotation) is Literal:
        meaning += f" One of {codes(get_args(field.annotation))}."
    elif len(bounds) == 2:
        meaning += f" From {bounds['ge']:,} to {bounds['le']:,}."
    variable = f"{Settings.model_config.get('env_prefix')}{name.upper()}"
    return Setting(variable, "unset" if field.default is None else code(field.default), meaning)


def fill(template: Template) -> str:
    fields = Settings.model_fields
    explained = [name for meanings in MEANINGS.values() for name in meanings]
    require_same("setting", fields, explained, "docs/reference/generator/settings.py")
    groups = {
        title: [_setting(name, fields[name], meaning) for name, meaning in meanings.items()]
        for title, meanings in MEANINGS.items()
    }
    return template.render(groups=groups)
