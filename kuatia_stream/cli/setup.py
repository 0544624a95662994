"""`init`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_stream.cli.output import print_json, print_table, say, warn
from kuatia_stream.cli.parameters import AsJson, integer_within
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings


def _money_bits(text: str) -> int:
    if text not in ("64", "128"):
        raise typer.BadParameter(f"{text!r} is neither 64 nor 128")
    return int(text)


@with_settings()
async def init(
    settings: "Settings",
    partitions: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            parser=integer_within(1, 10_000),
            help="The most workers that can be busy at once. 12 for a new ledger; can be raised later.",
        ),
    ] = None,
    replication: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            parser=integer_within(1, 1_000),
            help="Copies of each topic. For a new ledger, one on each broker, up to 3.",
        ),
    ] = None,
    money_bits: Annotated[
        int | None,
        typer.Option(
            metavar="64|128",
            parser=_money_bits,
            help="The width of amounts, chosen once. 64 for a new ledger.",
        ),
    ] = None,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict",
            help="For good, refuse unregistered assets, an external account of another policy, and numbers "
            "that JavaScript may have rounded.",
        ),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Migrate the schema and create or mend the topics. Safe to repeat, and to run twice at once."""
    from kuatia_stream.provisioning import initialise

    ready = await initialise(
        settings, partitions=partitions, replication=replication, money_bits=money_bits, strict=strict
    )
    for line in ready.warnings:
        warn(f"warning: {line}")
    if as_json:
        print_json(asdict(ready) | {"ledger_id": str(ready.ledger_id)})
        return
    print_table(
        ["topic", "partitions", "replicas", "min.insync.replicas"],
        [
            (name, count, ready.replication[name], ready.min_insync_replicas[name])
            for name, count in ready.topics.items()
        ],
    )
    for line in ready.mended:
        say(f"Mended {line}.")
    say(f"Ledger {ready.ledger_id} is ready, with {ready.money_bits}-bit money.")
    if ready.strict:
        say("It is strict, for good." if strict else "It stays strict: that cannot be undone.")
    if partitions is not None and ready.topics[settings.topics.commands] > partitions:
        say("Kafka cannot take partitions away, so the topics keep theirs.")
