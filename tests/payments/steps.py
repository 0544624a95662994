"""Short ways to look at what holds and refunds have done."""

from contextlib import contextmanager

import pytest

from kuatia_stream import Rejection
from tests.deployment import wait_until
from tests.ledger.bank import USD


async def funds(ledger, account, asset=USD):
    found = await ledger.funds(account, asset)
    return found.balance, found.held, found.available


async def last_event(ledger):
    return (await ledger.get_events_since(await ledger.store.last_event_seq() - 1))[-1]


async def wait_for_deadline(store, hold):
    async def has_passed():
        return await store.get_time() >= hold.expires_at

    await wait_until(has_passed, f"the deadline of {hold.id}")


@contextmanager
def refused(code, **details):
    with pytest.raises(Rejection) as caught:
        yield
    assert caught.value.code == code
    assert {name: getattr(caught.value, name) for name in details} == details
