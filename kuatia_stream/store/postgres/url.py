"""Reads a database URL as libpq does. asyncpg would send each parameter that it lacks to the server."""

import random
import socket
import ssl
from dataclasses import dataclass
from typing import Final
from urllib.parse import SplitResult, quote, unquote, urlsplit

from kuatia_stream.store.records import WiringError

MALFORMED: Final = "the database URL is not like postgresql://user:password@host:5432/name"

_ONE_HOST_TIMEOUT_S: Final = 10
_SEVERAL_HOSTS_TIMEOUT_S: Final = 5
_TARGETS: Final = ("any", "primary", "standby", "prefer-standby", "read-write", "read-only")
# The values that ask for what the driver does anyway. It can honour no other.
_HARMLESS: Final = {
    "channel_binding": ("prefer", "disable"),
    "gssencmode": ("prefer", "disable"),
    "gssdelegation": ("0",),
    "sslcompression": ("0",),
    "sslsni": ("1",),
    "sslcertmode": ("allow",),
    "client_encoding": ("utf8", "utf-8", "unicode", "auto"),
    "replication": ("0", "false", "off", "no"),
    "min_protocol_version": ("3.0",),
    **dict.fromkeys(("hostaddr", "require_auth", "requirepeer", "requiressl", "sslcrldir"), ()),
}
_ADVICE: Final = {"channel_binding": "; sslmode=verify-full guards against the same attack"}
_TCP_OPTIONS: Final = {
    "keepalives_idle": "TCP_KEEPIDLE",
    "keepalives_interval": "TCP_KEEPINTVL",
    "keepalives_count": "TCP_KEEPCNT",
    "tcp_user_timeout": "TCP_USER_TIMEOUT",
}


@dataclass(frozen=True, slots=True, repr=False)
class DatabaseUrl:
    hosts: dict[str, str]
    """For each host in order, a URL of that host alone that asyncpg can read. They hold the password."""
    timeout_s: float
    """For each host."""
    target: str | None
    """`target_session_attrs`."""
    socket_options: tuple[tuple[int, int, int], ...]


def parse_url(text: str) -> DatabaseUrl:
    """Raises `WiringError` for a parameter that cannot be honoured. No message quotes the URL."""
    try:
        url = urlsplit(text)
    except ValueError:
        raise WiringError(MALFORMED) from None
    pairs = [pair.partition("=") for pair in url.query.split("&") if pair]
    if not all(equals for _, equals, _ in pairs):
        raise WiringError(MALFORMED)
    given = {unquote(name): unquote(value) for name, _, value in pairs if value}
    for name, harmless in _HARMLESS.items():
        if name in given and given.pop(name).lower() not in harmless:
            allowed = f", or set it to {harmless[0]}" if harmless else ""
            raise WiringError(
                f"the driver cannot honour {name} in the database URL: "
                f"remove it{allowed}{_ADVICE.get(name, '')}"
            )
    if name := given.pop("fallback_application_name", ""):
        given.setdefault("application_name", name)
    if given.get("sslrootcert") == "system":
        given = {"sslmode": "verify-full"} | given | {"sslrootcert": _system_authorities()}
    target = _choice(given, "target_session_attrs", _TARGETS)
    is_shuffled = _choice(given, "load_balance_hosts", ("disable", "random")) == "random"
    timeout_s, socket_options = _number(given, "connect_timeout"), _socket_options(given)
    hosts = _each_host(url, given, {unquote(name): value for name, _, value in pairs})
    if is_shuffled:
        random.shuffle(hosts)
    default_s = _ONE_HOST_TIMEOUT_S if len(hosts) == 1 else _SEVERAL_HOSTS_TIMEOUT_S
    return DatabaseUrl(dict(hosts), timeout_s or default_s, target, socket_options)


def _each_host(url: SplitResult, given: dict[str, str], as_written: dict[str, str]) -> list[tuple[str, str]]:
    def spell(netloc: str, changes: dict[str, str]) -> str:
        query = "&".join(
            quote(name)
            + "="
            + (as_written[name] if unquote(as_written.get(name, "")) == value else quote(value))
            for name, value in (given | changes).items()
        )
        return f"{url.scheme}://{netloc}{url.path}" + (f"?{query}" if query else "")

    user, at, hosts = url.netloc.partition("@") if "@" in url.netloc else ("", "", url.netloc)
    if hosts or "," not in given.get("host", ""):
        return [(host, spell(user + at + host, {})) for host in hosts.split(",")]
    names, ports = given["host"].split(","), given.get("port", "").split(",")
    if len(ports) not in (1, len(names)):
        raise WiringError(f"the database URL has {len(names)} hosts and {len(ports)} ports")
    return [
        (f"{name}:{port}".rstrip(":"), spell(url.netloc, {"host": name} | ({"port": port} if port else {})))
        for name, port in zip(names, ports * len(names), strict=False)
    ]


def _socket_options(given: dict[str, str]) -> tuple[tuple[int, int, int], ...]:
    options = [(socket.SOL_SOCKET, socket.SO_KEEPALIVE, int(_number(given, "keepalives") != 0))]
    for name, option in _TCP_OPTIONS.items():
        # As in libpq, zero keeps the system's value, and so does a system without the option.
        if (value := _number(given, name)) and hasattr(socket, option):
            options.append((socket.IPPROTO_TCP, getattr(socket, option), value))
    return tuple(options)


def _number(given: dict[str, str], name: str) -> int | None:
    if (value := given.pop(name, None)) is None:
        return None
    if not (value.isascii() and value.isdecimal() and len(value) < 10):
        raise WiringError(f"{name} in the database URL must be a whole number")
    return int(value)


def _choice(given: dict[str, str], name: str, allowed: tuple[str, ...]) -> str | None:
    if (value := given.pop(name, None)) not in (None, *allowed):
        raise WiringError(f"{name} in the database URL must be one of {', '.join(allowed)}")
    return value


def _system_authorities() -> str:
    if (file := ssl.get_default_verify_paths().cafile) is None:
        raise WiringError(
            "sslrootcert=system in the database URL finds no file of authorities here: name one"
        )
    return file
