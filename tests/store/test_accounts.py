from contextlib import suppress
from dataclasses import replace

import pytest

from kuatia_core.accounts import AccountHead
from kuatia_stream import Account, AccountPolicy, NotFound
from tests.store.rows import AWKWARD_METADATA, FULL_USER_DATA, ID_MAX, ID_MIN


async def test_an_account_is_created_once_and_the_first_stands(store):
    first, other = Account(1), Account(1, AccountPolicy.SYSTEM)

    assert await store.create_account(first) == 1
    assert await store.create_account(first) == 0
    assert await store.create_account(other) == 0

    assert await store.get_account(1) == first
    assert await store.get_account_history(1) == [first]


async def test_creating_many_counts_only_the_free_ids(store):
    await store.create_account(Account(2))
    wanted = [Account(3), Account(2, flags=256), Account(1), Account(3, flags=256)]

    assert await store.create_accounts(wanted) == 2
    assert await store.create_accounts([]) == 0

    assert await store.list_accounts() == [Account(1), Account(2), Account(3)]


async def test_an_unknown_account_is_left_out_or_not_found(store):
    await store.create_account(Account(1))

    assert await store.get_accounts([2, 1, 1]) == [Account(1)]
    assert await store.get_accounts([]) == []
    assert await store.get_account_history(2) == []
    with pytest.raises(NotFound, match="account 2"):
        await store.get_account(2)


async def test_only_the_next_version_is_appended(store):
    first, second, third = (Account(1, version=version, flags=version << 8) for version in (1, 2, 3))
    assert await store.append_account_version(first) == 0
    assert await store.append_account_version(second) == 0
    await store.create_account(first)

    counts = [await store.append_account_version(a) for a in (third, first, second, second, third)]

    assert counts == [0, 0, 1, 0, 1]
    assert await store.append_account_version(replace(second, flags=0)) == 0
    assert await store.get_account_history(1) == [first, second, third]
    assert await store.get_accounts([1]) == await store.list_accounts() == [third]


async def test_accounts_are_listed_by_id_over_the_whole_range(store):
    ids = [ID_MIN, -1, 0, 2**53 + 1, ID_MAX]
    await store.create_accounts([Account(id) for id in reversed(ids)])

    async def listed(*arguments):
        return [account.id for account in await store.list_accounts(*arguments)]

    assert await listed() == ids
    assert await listed(None, 2) == ids[:2]
    assert await listed(ID_MIN, 2) == ids[1:3]
    assert await listed(0) == ids[3:]
    assert await listed(ID_MAX) == []


@pytest.mark.parametrize("money_bits", [64, 128])
async def test_every_field_and_policy_survives_a_round_trip(store):
    policies = [
        AccountPolicy.NO_OVERDRAFT,
        AccountPolicy.capped_overdraft(store.money.min),
        AccountPolicy.capped_overdraft(0),
        AccountPolicy.UNCAPPED_OVERDRAFT,
        AccountPolicy.SYSTEM,
        AccountPolicy.EXTERNAL,
    ]
    fields = {"flags": 0xFFFFFF03, "book": ID_MIN, "user_data": FULL_USER_DATA, "metadata": AWKWARD_METADATA}
    accounts = [Account(id, policy, **fields) for id, policy in enumerate(policies)]

    await store.create_accounts(accounts)

    stored = await store.list_accounts()
    assert stored == accounts
    assert [account.snapshot for account in stored] == [account.snapshot for account in accounts]
    heads = await store.get_account_heads([*range(len(accounts)), 404])
    assert heads == [*map(AccountHead.of, accounts)]
    assert {type(head.policy.floor) for head in heads} == {int, type(None)}


async def test_what_is_read_cannot_change_what_is_stored(store):
    metadata = {"name": b"Alice"}
    await store.create_account(Account(1, metadata=metadata))

    metadata["name"] = b"written"
    with suppress(TypeError):
        (await store.get_account(1)).metadata["name"] = b"read"

    assert (await store.get_account(1)).metadata == {"name": b"Alice"}
