"""What a transfer's event repeats of its envelope."""

from typing import Final

from kuatia_core.attachments import (
    COMMAND_ID_KEY,
    EFFECTIVE_AT_KEY,
    NO_METADATA,
    NO_USER_DATA,
    Metadata,
    UserData,
    users_metadata,
)
from kuatia_core.events import NewEvent
from kuatia_core.ids import DEFAULT_BOOK, BookId
from kuatia_core.moments import to_unix_ms

PLAIN: Final = tuple(NewEvent._field_defaults.values())[NewEvent._fields.index("dated_at") - 1 :]
"""The fields after `command_id`, of an event that sets none of them."""


def told_by(book: BookId, user_data: UserData, metadata: Metadata) -> tuple[object, ...]:
    """The fields of the event that come after `command_id`."""
    if (
        len(metadata) == 1
        and COMMAND_ID_KEY in metadata
        and book == DEFAULT_BOOK
        and user_data == NO_USER_DATA
    ):
        return PLAIN
    date = metadata.get(EFFECTIVE_AT_KEY)
    dated_at = None if date is None else to_unix_ms(date.decode())
    return dated_at, book, user_data, users_metadata(metadata) or NO_METADATA, *PLAIN[4:]
