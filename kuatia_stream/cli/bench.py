"""`bench`."""

import sys
import tempfile
from contextlib import ExitStack
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_stream.bench.parts import PARTS
from kuatia_stream.cli.output import print_json, say
from kuatia_stream.cli.wiring import run_async, with_settings

if TYPE_CHECKING:
    from kuatia_stream.bench.run import Benchmark
    from kuatia_stream.settings import Settings

_TITLE_WIDTH = 32

_NAMES = [part.name for part in PARTS]
_DEFAULT_NAMES = [part.name for part in PARTS if part.default]
_ONLY_HELP = f"One of {', '.join(_NAMES)}; repeatable. Default: {', '.join(_DEFAULT_NAMES)}."

if TYPE_CHECKING:
    PartName = str
else:
    PartName = StrEnum("PartName", {name: name for name in _NAMES})  # typer takes its choices from an enum


@with_settings("batch_size_max")
def bench(
    settings: "Settings",
    local: Annotated[bool, typer.Option("--local", help="Start a local stack for the run.")] = False,
    only: Annotated[list[PartName] | None, typer.Option(metavar="PART", help=_ONLY_HELP)] = None,
    everything: Annotated[bool, typer.Option("--all", help="Run every part: about 45 minutes.")] = False,
    workers: Annotated[
        list[int] | None,
        typer.Option(min=1, max=12, metavar="N", help="How many workers; repeat it to compare. Default: 2."),
    ] = None,
    commands: Annotated[
        int, typer.Option(min=100, metavar="N", help="How many to send in each part.")
    ] = 100_000,
    accounts: Annotated[int, typer.Option(min=2, metavar="N", help="How many to spread them over.")] = 10_000,
    yardstick_seconds: Annotated[
        int, typer.Option(min=0, metavar="N", help="How long each pgbench run lasts; 0 for none.")
    ] = 10,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object for each result.")] = False,
) -> None:
    """Measure the ledger from producer to receipt, against pgbench on the same server.

    It makes and drops databases and topics of its own. The database user needs CREATEDB.
    """
    from pydantic import SecretStr

    from kuatia_stream.bench.run import Benchmark
    from kuatia_stream.local import LocalStack

    with ExitStack() as teardown:
        pids = {}
        if local:
            folder = teardown.enter_context(tempfile.TemporaryDirectory(prefix="kuatia-bench-"))
            stack = teardown.enter_context(LocalStack(Path(folder)))
            servers = {"PostgreSQL": stack.postgres, "Kafka": stack.kafka}
            pids = {name: server.pid for name, server in servers.items() if server.pid}
            addresses = {
                "kafka_bootstrap_servers": stack.bootstrap_servers,
                "database_url": SecretStr(stack.database_url),
            }
            settings = settings.model_construct(batch_size_max=settings.batch_size_max).model_copy(
                update=addresses
            )
        parts = _NAMES if everything else only or _DEFAULT_NAMES
        run_async(
            _report(
                Benchmark(settings, pids, parts, workers or [2], commands, accounts, yardstick_seconds),
                as_json,
            )
        )


async def _report(benchmark: "Benchmark", as_json: bool) -> None:
    async for result in benchmark.run():
        if as_json:
            print_json({"name": result.name, "workers": result.workers, **asdict(result.figures)})
        else:
            title = result.name + (
                f", {result.workers} worker{'s' * (result.workers > 1)}" if result.workers else ""
            )
            for line in result.figures.describe():
                say(f"{title:{_TITLE_WIDTH}}{line}")
                title = ""
        sys.stdout.flush()
