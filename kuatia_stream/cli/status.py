"""`status`."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from kuatia_stream.cli.output import counted, print_fields, print_json, print_table, say
from kuatia_stream.cli.parameters import AsJson
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings


@with_settings()
async def status(settings: "Settings", as_json: AsJson = False) -> None:
    """Show the workers, who has which partition, and what waits to be done."""
    from kuatia_stream.worker import read_status

    now = await read_status(settings)
    if as_json:
        print_json(asdict(now))
        return
    print_fields(
        {
            "workers": len(now.workers) or "none: start one with `kuatia-stream worker`",
            "lag": f"{counted(now.lag, 'command')} waiting",
            "relay lag": f"{now.relay_lag:,} of {counted(now.last_event_seq, 'event')} not yet published",
            "pending sagas": now.pending_sagas,
        }
    )
    for gap in now.gaps:
        say(f"lost commands: {gap}")
    for each in now.partitions:
        if each.held_back:
            say(
                f"held back: partition {each.partition} has {counted(each.held_back, 'record')} behind a "
                f"producer's open transaction at offset {each.end_offset}"
            )
    for obstacle in now.obstacles:
        say(f"stalled: {obstacle}")
    say()
    if now.stuck:
        print_table(
            ["stuck command", "partition", "offset", "cause"],
            [
                (each.command_id, _or_none(each.partition), _or_none(each.offset), each.cause)
                for each in now.stuck
            ],
        )
        say()
    if now.workers:
        print_table(
            ["worker", "host", "partitions"],
            [(worker.name, worker.host, len(worker.partitions)) for worker in now.workers],
        )
        say()
    print_table(
        ["partition", "worker", "epoch", "offset", "lag"],
        [(p.partition, p.worker or "none", p.epoch, p.committed_offset, p.lag) for p in now.partitions],
    )


def _or_none(number: int | None) -> int | str:
    return "none" if number is None else number
