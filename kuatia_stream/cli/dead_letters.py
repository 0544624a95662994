"""`dead-letters`."""

import heapq
import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_core import NotFound
from kuatia_stream.answers import json_forms, text_forms
from kuatia_stream.answers.spelling import format_time
from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.output import print_json, print_table, say
from kuatia_stream.cli.parameters import AsJson
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.client.topic_reader import TopicReader
    from kuatia_stream.kafka import OutgoingRecord
    from kuatia_stream.settings import Settings
    from kuatia_topics import DeadLetter

_POSITION = re.compile(r"([0-9]{1,9}):([0-9]{1,18})")
_ROWS_MAX = 100
_PREVIEW_BYTES = 60


@with_settings()
async def dead_letters(
    settings: "Settings",
    resend: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID", help="Send this one to the commands topic again, as it is. May be repeated."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List unusable records with their causes, or send some again.

    The table has the newest 100; --json has all, with their bytes. Sending one again helps once the workers
    can read it, as after an upgrade. A faulty one must be corrected, and sent with `send`.
    """
    from kuatia_stream.client.topic_reader import TopicReader

    positions = [*dict.fromkeys(map(_position, resend or ()))]
    async with TopicReader(settings, settings.topics.dead_letters) as reader:
        if positions:
            await _resend(settings, reader, positions, as_json)
        elif as_json:
            async for record in reader.read_to_end():
                print_json(_fields(record))
        else:
            await _print_newest(reader)


async def _print_newest(reader: "TopicReader") -> None:
    newest: list[tuple[int, int, int, str, str]] = []
    total = 0
    async for record in reader.read_to_end():
        total += 1
        letter, value = _read(record), record.value or b""
        preview = text_forms.raw(value[:_PREVIEW_BYTES]) + ("..." if len(value) > _PREVIEW_BYTES else "")
        cause = letter.message if letter else "not written by a worker"
        keep = heapq.heappush if total <= _ROWS_MAX else heapq.heappushpop
        keep(newest, (record.timestamp, record.partition, record.offset, cause, preview))
    rows = [
        (f"{partition}:{offset}", format_time(at), *rest) for at, partition, offset, *rest in sorted(newest)
    ]
    print_table(["id", "time", "cause", "record"], rows, if_empty="No dead letters.")
    if total > _ROWS_MAX:
        say(f"These are the newest {_ROWS_MAX} of {total:,}; --json lists all.")


async def _resend(
    settings: "Settings", reader: "TopicReader", positions: list[tuple[int, int]], as_json: bool
) -> None:
    from kuatia_stream.kafka import BulkSender, open_producer

    # All are fetched first, so that one wrong id sends none.
    records = [await _original(reader, *position) for position in positions]
    async with open_producer(settings) as producer:
        await BulkSender(producer).send(settings.topics.commands, records)
    for partition, offset in positions:
        if as_json:
            print_json({"id": f"{partition}:{offset}", "resent": True})
        else:
            say(f"Sent {partition}:{offset} again. If it is still invalid, it comes back under a new id.")


async def _original(reader: "TopicReader", partition: int, offset: int) -> "OutgoingRecord":
    from kuatia_topics import COMMAND_BYTES_MAX

    name = f"dead letter {partition}:{offset}"
    found = []
    if offset in (await reader.bounds()).get(partition, ()):
        reader.seek(partition, offset)
        while reader.positions[partition] <= offset:
            found += (await reader.read([partition])).get(partition, [])
    if not found or found[0].offset != offset or (letter := _read(found[0])) is None:
        raise NotFound(f"there is no {name}; nothing was sent")
    if letter.truncated or len(found[0].value or b"") > COMMAND_BYTES_MAX:
        raise WrongUsage(f"{name} is too large to be a command; nothing was sent")
    return found[0].key, found[0].value, letter.headers


def _position(text: str) -> tuple[int, int]:
    if not (parts := _POSITION.fullmatch(text)):
        raise WrongUsage(f"--resend takes an id from the list, such as 3:17, not {text!r}")
    return int(parts[1]), int(parts[2])


def _read(record: Any) -> "DeadLetter | None":
    from kuatia_topics import read_dead_letter

    try:
        return read_dead_letter(record.headers)
    except ValueError:
        return None


def _fields(record: Any) -> json_forms.Fields:
    letter = _read(record)
    return {
        "id": f"{record.partition}:{record.offset}",
        "timestamp": record.timestamp,
        "error": letter and {"code": letter.code, "field": letter.field, "message": letter.message},
        "origin": letter and {"topic": letter.topic, "partition": letter.partition, "offset": letter.offset},
        "truncated": bool(letter and letter.truncated),
        "key": json_forms.text_or_base64(record.key),
        "value": json_forms.text_or_base64(record.value),
    }
