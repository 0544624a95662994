"""`kuatia-stream stack`: local Kafka and PostgreSQL, until interrupted."""

import shlex
import signal
import time
from pathlib import Path
from typing import Annotated

import typer

from kuatia_stream.cli.stopping import interrupt_once_on
from kuatia_stream.local import LocalStack

_WATCH_INTERVAL_S = 0.5


def stack(
    data_dir: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the data, the logs and the env file are kept.")
    ] = Path(".kuatia"),
) -> None:
    """Run Kafka and PostgreSQL on loopback until Ctrl-C or SIGTERM. Data and ports outlive a restart."""
    # SIGINT is named too, because a shell starts its background jobs with it ignored.
    interrupt_once_on(signal.SIGINT, signal.SIGTERM)
    try:
        typer.echo("Starting Kafka and PostgreSQL. The first start on a machine downloads Kafka.")
        with LocalStack(data_dir) as servers:
            typer.echo(
                f"Both answer; Kafka is on {servers.bootstrap_servers}. Ctrl-C stops them. To use them:"
            )
            typer.echo(f"  set -a; . {shlex.quote(str(data_dir.absolute() / 'env'))}; set +a")
            _watch(servers)
    except KeyboardInterrupt:
        typer.echo("Stopped.")


def _watch(servers: LocalStack) -> None:
    while True:
        time.sleep(_WATCH_INTERVAL_S)
        for server in (servers.kafka, servers.postgres):
            if server.pid is None:
                server.wait_until_ready()
