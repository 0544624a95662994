"""From flags and the environment to `Settings`, and from `Settings` to open connections."""

import asyncio
import inspect
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_stream.cli.failures import WrongUsage

if TYPE_CHECKING:
    from kuatia_stream.ledger import Ledger
    from kuatia_stream.settings import Settings
    from kuatia_stream.store.postgres import PostgresStore

_CONTRACT_SETTINGS = ("kafka_bootstrap_servers", "database_url", "topic_prefix", "kafka_session_timeout_ms")
# Each flag's placeholder and help. `Settings` checks the values, whichever way they came.
_FLAGS = {
    "kafka_bootstrap_servers": ("HOST:PORT", "Brokers, with commas between. Default: localhost:9092."),
    "database_url": ("URL", "The PostgreSQL URL of the ledger's database."),
    "topic_prefix": ("TEXT", "Starts the name of each topic. Default: kuatia."),
    "kafka_session_timeout_ms": ("MS", "When a silent worker loses its partitions. Default: 10000."),
    "batch_size_max": ("N", "The most commands in one batch. Default: 2000."),
    "http_host": ("HOST", "The address to listen on for HTTP. Default: 127.0.0.1."),
    "http_port": ("PORT", "Serve metrics and health checks on this port. Default: none."),
    "signing_key_file": ("FILE", "Sign checkpoints with this key, made by `keygen`. Default: none."),
    "log_format": ("text|json", "Default: text."),
    "log_level": ("LEVEL", "DEBUG, INFO, WARNING or ERROR. Default: INFO."),
}
_PANEL = "Settings (or as KUATIA_DATABASE_URL and so on)"


def with_settings(*own_flags: str) -> Callable[[Callable[..., Any]], Callable[..., None]]:
    """Make a command of a function, async or not, whose first parameter takes the `Settings`.

    The command gets a flag for each setting of the contract, and for those named here.
    """
    names = (*own_flags, *_CONTRACT_SETTINGS)

    def decorate(function: Callable[..., Any]) -> Callable[..., None]:
        def command(**values: Any) -> None:
            flags = {name: values.pop(name) for name in names}
            if values.get("local"):
                # With `--local` it starts servers of its own, so the folder's ledger need not be running.
                flags["topic_prefix"] = flags["topic_prefix"] or "kuatia"
            settings = _load_settings(flags)
            if inspect.iscoroutine(work := function(settings, **values)):
                run_async(work)

        _, *parameters = inspect.signature(function).parameters.values()
        command.__signature__ = inspect.Signature([*parameters, *map(_flag, names)])  # type: ignore[attr-defined]
        command.__name__, command.__doc__ = function.__name__, function.__doc__
        return command

    return decorate


def run_async(work: Coroutine[Any, Any, None]) -> None:
    """Run `work` to its end, on uvloop where that is installed. Ctrl-C cancels it."""
    try:
        from uvloop import run
    except ImportError:
        asyncio.run(work)
    else:
        run(work)


@asynccontextmanager
async def open_store(settings: "Settings") -> AsyncIterator["PostgresStore"]:
    from kuatia_stream.store.postgres import PostgresStore

    async with await PostgresStore.connect(
        settings.require_database_url(), pool_size=1, access="read"
    ) as store:
        yield store


@asynccontextmanager
async def open_ledger(settings: "Settings") -> AsyncIterator["Ledger"]:
    from kuatia_stream.ledger import Ledger

    async with open_store(settings) as store:
        yield Ledger(store)


def _flag(name: str) -> inspect.Parameter:
    metavar, help_text = _FLAGS[name]
    option = typer.Option(metavar=metavar, help=help_text, rich_help_panel=_PANEL)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, option]
    )


def _load_settings(flags: dict[str, Any]) -> "Settings":
    from pydantic import ValidationError

    from kuatia_stream.settings import Settings

    given = {name: value for name, value in flags.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as invalid:
        faults = []
        for fault in invalid.errors():
            name = str(fault["loc"][0]) if fault["loc"] else None
            source = f"--{name.replace('_', '-')}" if name in given else f"KUATIA_{name}".upper()
            faults.append(f"{source if name else 'settings'}: {fault['msg'].removeprefix('Value error, ')}")
        raise WrongUsage("; ".join(faults)) from None
