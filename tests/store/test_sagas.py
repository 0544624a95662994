from dataclasses import replace
from typing import get_args

import pytest

from kuatia_core.planning.requests import Request
from kuatia_stream import Command, InvalidCommand, PendingSaga, SagaPhase
from kuatia_stream.store import StoredOutcome
from tests.store.rows import LATER_ACTIONS, finalizing_saga, hash_of, reserving_saga

HOUR_MS = 3_600_000


def saga_of_every_kind():
    saga = reserving_saga()
    return replace(saga, requests=(*saga.requests, *map(Request.of, LATER_ACTIONS.values())))


def test_the_sample_saga_holds_every_type_of_command():
    assert set(get_args(Command)) <= {type(request.action) for request in saga_of_every_kind().requests}


@pytest.mark.parametrize("saga", [saga_of_every_kind(), finalizing_saga()], ids=lambda saga: saga.phase.value)
async def test_a_record_survives_a_round_trip(store, saga):
    assert await store.save_saga(saga, HOUR_MS) == 1

    stored = await store.get_saga(saga.reservation)

    # Errors compare by identity, but a request's `content` spells its error out.
    def without_errors(record):
        requests = [
            r._replace(action=None) if getattr(r.action, "error", None) else r for r in record.requests
        ]
        return replace(record, requests=requests)

    assert without_errors(stored) == without_errors(saga)
    assert stored.command_ids == saga.command_ids
    [head] = await store.list_saga_heads()
    assert (head.reservation, head.phase, head.revision) == (saga.reservation, saga.phase, saga.revision)
    assert head.fence == saga.fence


async def test_saving_again_replaces_the_record(store):
    finalizing = finalizing_saga()
    await store.save_saga(PendingSaga(finalizing.reservation, SagaPhase.RESERVING, fence={1: 1}), HOUR_MS)

    await store.save_saga(finalizing, HOUR_MS)
    await store.save_saga(finalizing, HOUR_MS)

    assert await store.list_pending_sagas() == [finalizing]


async def test_a_record_is_deleted_once(store):
    for reservation in (2, 0, -1):
        await store.save_saga(PendingSaga(reservation), HOUR_MS)
    assert await store.count_pending_sagas() == 3

    assert [await store.delete_saga(reservation) for reservation in (0, 0, 5)] == [1, 0, 0]

    assert await store.get_saga(0) is None
    assert await store.list_pending_sagas() == [PendingSaga(-1), PendingSaga(2)]


async def test_saving_starts_the_lease(store):
    for lease_ms, expired in [(0, True), (HOUR_MS, False), (0, True)]:
        await store.save_saga(PendingSaga(1), lease_ms)

        assert (await store.get_saga(1)).expired is expired
        assert [head.expired for head in await store.list_saga_heads()] == [expired]


async def test_an_outcome_is_stored_once_and_the_first_stands(store):
    first, other = StoredOutcome("a", b"1", hash_of(1)), StoredOutcome("a", b"2", hash_of(2))

    assert await store.save_outcomes([first, other]) == 1
    assert await store.save_outcomes([other, StoredOutcome("b", b"")]) == 1
    assert await store.save_outcomes([]) == 0

    assert await store.get_outcomes(["a", "a", "absent"]) == [first]
    assert await store.get_outcomes([]) == []


async def test_every_shape_of_outcome_survives_a_round_trip(store):
    outcomes = [
        StoredOutcome("a", b"\x00" * 16),
        StoredOutcome("A", b"", hash_of(1)),
        StoredOutcome("a ", b"", transfer_ids=()),
        StoredOutcome("a\x1fend", b"", transfer_ids=(hash_of(2), hash_of(1))),
        StoredOutcome("😀" * 128, b"", error=InvalidCommand("nul\x00", 'é "\\ \ud800').to_json()),
        StoredOutcome('{"NULL",\\}', b"", running=True),
        StoredOutcome("NULL", b""),
    ]

    assert await store.save_outcomes(outcomes) == len(outcomes)

    for outcome in outcomes:
        [stored] = await store.get_outcomes([outcome.key])
        assert stored == outcome
        assert list(stored.error or ()) == list(outcome.error or ())
