"""`init`."""

from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_stream.cli.output import say
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings


@with_settings()
async def init(
    settings: "Settings",
    partitions: Annotated[int | None, typer.Option(min=1)] = None,
    replication: Annotated[int | None, typer.Option(min=1)] = None,
    money_bits: int | None = None,
) -> None:
    """Migrate the schema and create the topics. Safe to repeat, and to run twice at once."""
    from kuatia_stream.provisioning import initialise

    await initialise(settings, partitions=partitions, replication=replication, money_bits=money_bits)
    say("The ledger is ready.")
