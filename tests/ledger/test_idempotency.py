"""The first four rules of idempotency. The fifth is in test_store_faults.py and test_recovery.py."""

import json
from dataclasses import replace

import pytest

from kuatia_stream import (
    Account,
    AccountFrozen,
    AccountVersionMismatch,
    Book,
    Close,
    CommandIdReused,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Envelope,
    Freeze,
    InsufficientFunds,
    Ledger,
    NewPosting,
    Receipt,
    Reverse,
    ReverseMode,
    RunSaga,
    Unfreeze,
    UserData,
)
from kuatia_topics import decode_command
from tests.ledger.bank import (
    ALICE,
    BANK,
    BOB,
    CAROL,
    NOBODY,
    USD,
    balances,
    deposit,
    execute_all,
    metadata_of,
    pay,
    receipt_text,
    transfers,
)

MINT = Envelope(creates=(NewPosting(ALICE, USD, 50), NewPosting(BANK, USD, -50)))


async def test_equal_deposits_are_two_transfers_because_each_carries_its_id(ledger):
    first = await ledger.commit(deposit(ALICE, 10)._replace(metadata={"order": b"17"}), command_id="première")
    second = await ledger.commit(deposit(ALICE, 10)._replace(metadata={"order": b"17"}), command_id="second")

    assert first.transfer_id != second.transfer_id
    expected = {"order": b"17", "kuatia.command_id": "première".encode()}
    assert await metadata_of(ledger, first.transfer_id) == expected
    assert await ledger.balance(ALICE, USD) == 20


async def test_a_commit_without_an_id_gets_a_random_one(ledger):
    receipts = [await ledger.commit(deposit(ALICE, 10)) for _ in range(2)]

    assert await ledger.balance(ALICE, USD) == 20
    for receipt in receipts:
        command_id = (await metadata_of(ledger, receipt.transfer_id))["kuatia.command_id"].decode()
        assert (await ledger.get_outcome(command_id)).transfer_id == receipt.transfer_id


async def test_a_redelivered_payment_is_not_resolved_again(ledger):
    await ledger.commit(deposit(ALICE, 100))
    first = await ledger.commit(pay(ALICE, BOB, 30), command_id="order")

    again = await Ledger(ledger.store).commit(pay(ALICE, BOB, 30), command_id="order")

    assert (first.duplicate, again) == (False, Receipt(first.transfer_id, duplicate=True))
    assert await balances(ledger) == {ALICE: 70, BOB: 30, BANK: -100}


async def test_saga_steps_refunds_and_merges_carry_the_id_and_a_step(ledger):
    [saga] = await execute_all(ledger, [RunSaga("flow", (deposit(ALICE, 10),) * 3)])
    merged = await ledger.consolidate(ALICE, USD, command_id="tidy")
    refund = await ledger.reverse(saga.transfer_ids[0], mode="value", command_id="refund")

    stamps = [
        await metadata_of(ledger, id) for id in (*saga.transfer_ids, merged.transfer_id, refund.transfer_id)
    ]

    assert [(stamp["kuatia.command_id"], stamp["kuatia.step"]) for stamp in stamps] == [
        (b"flow", b"0"),
        (b"flow", b"1"),
        (b"flow", b"2"),
        (b"tidy", b"merge"),
        (b"refund", b"reversal"),
    ]
    assert await ledger.balance(ALICE, USD) == 20


async def test_an_envelope_is_pinned_gains_no_metadata_and_names_its_own_command(ledger):
    receipt = await ledger.commit_envelope(MINT)

    pins = ((await ledger.get_account(ALICE)).snapshot, (await ledger.get_account(BANK)).snapshot)
    pinned = MINT._replace(account_snapshots=pins)
    assert receipt == Receipt(pinned.id)
    assert (await ledger.get_transfer(pinned.id)).envelope == pinned
    assert (await ledger.get_outcome(MINT.id.hex())).transfer_id == pinned.id


async def test_an_envelope_sent_again_is_a_duplicate_whatever_has_changed(ledger):
    first = await ledger.commit_envelope(MINT, command_id="first")
    pinned = (await ledger.get_transfer(first.transfer_id)).envelope
    await ledger.commit(pay(ALICE, BOB, 50))

    for change in (ledger.freeze, ledger.unfreeze, ledger.close):
        await change(ALICE)
        for name, envelope in [("unpinned", MINT), ("pinned", pinned)]:
            for command_id in (None, f"{name} after {change.__name__}"):
                again = await ledger.commit_envelope(envelope, command_id=command_id)
                assert again == Receipt(first.transfer_id, duplicate=True)

    assert await balances(ledger) == {BOB: 50, BANK: -50}


async def test_an_envelope_that_came_pinned_first_is_remembered_unpinned_too(ledger):
    pins = ((await ledger.get_account(ALICE)).snapshot, (await ledger.get_account(BANK)).snapshot)
    commands = [
        CommitEnvelope("pinned", MINT._replace(account_snapshots=pins)),
        CommitEnvelope("unpinned", MINT),
        Unfreeze("new version", ALICE),
        CommitEnvelope("unpinned again", MINT),
    ]

    first, second, _, third = await execute_all(ledger, commands)

    assert first.transfer_id == second.transfer_id == third.transfer_id
    assert (first.duplicate, second.duplicate, third.duplicate) == (False, True, True)
    assert await ledger.balance(ALICE, USD) == 50


async def test_a_rejected_envelope_can_be_tried_again_under_a_new_id(ledger):
    await ledger.freeze(ALICE)
    with pytest.raises(AccountFrozen):
        await ledger.commit_envelope(MINT)
    await ledger.unfreeze(ALICE)

    with pytest.raises(AccountFrozen):
        await ledger.commit_envelope(MINT)
    assert not (await ledger.commit_envelope(MINT, command_id="again")).duplicate


async def test_a_pin_of_the_sender_s_own_is_held_to(ledger):
    await ledger.commit(deposit(ALICE, 100))
    envelope = await ledger.resolve(pay(ALICE, BOB, 30))
    await ledger.unfreeze(BOB)

    with pytest.raises(AccountVersionMismatch) as raised:
        await ledger.commit_envelope(envelope)

    assert raised.value.account == BOB


@pytest.mark.parametrize("first_mode", ReverseMode)
async def test_a_transfer_is_reversed_once_in_either_mode_whatever_has_changed(ledger, first_mode):
    await ledger.commit(deposit(BOB, 500))
    paid = await ledger.commit(deposit(BOB, 30))
    first = await ledger.reverse(paid.transfer_id, mode=first_mode)
    await ledger.freeze(BOB)

    for mode in ReverseMode:
        assert await ledger.reverse(paid.transfer_id, mode=mode) == Receipt(first.transfer_id, duplicate=True)

    assert await ledger.balance(BOB, USD) == 500


async def test_a_reversal_whose_id_is_taken_is_set_apart(ledger):
    chain = [(await ledger.commit_envelope(MINT)).transfer_id]

    for turn in range(5):
        receipt = await ledger.reverse(chain[-1])
        chain.append(receipt.transfer_id)
        assert not receipt.duplicate
        assert await ledger.balance(ALICE, USD) == (50 if turn % 2 else 0)

    assert len(set(chain)) == 6
    marks = [(await metadata_of(ledger, id)).get("kuatia.reverses") for id in chain]
    second, fourth = chain[1].hex().encode(), chain[3].hex().encode()
    assert marks == [None, None, second, second, fourth, fourth]


async def one_command_of_each_type(ledger):
    funded = await ledger.commit(deposit(CAROL, 5))
    return [
        CreateAccount("account", Account(7)),
        CreateBook("book", Book(7, "fx")),
        Commit("commit", deposit(ALICE, 100)),
        CommitEnvelope("envelope", MINT),
        Reverse("reverse", funded.transfer_id),
        Consolidate("consolidate", ALICE, USD),
        RunSaga("saga", (pay(ALICE, BOB, 1), pay(BOB, CAROL, 1))),
        Freeze("freeze", 7),
        Unfreeze("unfreeze", 7),
        Close("close", 7),
    ]


async def test_every_command_gives_the_same_receipt_for_ever(ledger):
    commands = await one_command_of_each_type(ledger)
    doubled = await execute_all(ledger, [command for command in commands for _ in range(2)])
    seq = await ledger.store.last_event_seq()

    later = await Ledger(ledger.store).execute(commands)

    assert doubled[1::2] == later == [outcome._replace(duplicate=True) for outcome in doubled[::2]]
    assert [await ledger.get_outcome(command.command_id) for command in commands] == doubled[::2]
    assert await ledger.store.last_event_seq() == seq


async def test_a_rejection_is_final_even_when_its_cause_has_gone(ledger):
    await ledger.commit(deposit(ALICE, 75))
    commands = [
        Commit("too much", pay(ALICE, BOB, 90)),
        Commit("to nobody", pay(ALICE, NOBODY, 1)),
        RunSaga("saga", (pay(ALICE, BOB, 70), pay(ALICE, BOB, 20))),
        Freeze("freeze", NOBODY),
    ]
    first = await ledger.execute(commands)
    assert await balances(ledger) == {ALICE: 75, BANK: -75}
    await ledger.create_account(Account(NOBODY))
    await ledger.commit(deposit(ALICE, 1000))

    again = await ledger.execute(commands)

    assert all(outcome.error and not outcome.duplicate for outcome in first)
    assert all(outcome.duplicate for outcome in again)
    assert [*map(receipt_text, again)] == [*map(receipt_text, first)]
    with pytest.raises(InsufficientFunds) as raised:
        await ledger.commit(pay(ALICE, BOB, 90), command_id="too much")
    assert (raised.value.account, raised.value.available, raised.value.requested) == (ALICE, 75, 90)
    await execute_all(ledger, [replace(c, command_id=f"new {c.command_id}") for c in commands])


async def test_an_id_with_another_command_is_refused_and_the_first_outcome_stands(ledger):
    commands = await one_command_of_each_type(ledger)
    outcomes = await execute_all(ledger, commands)
    seq = await ledger.store.last_event_seq()

    misused = await ledger.execute(
        replace(other, command_id=own.command_id)
        for own in commands
        for other in commands
        if other is not own
    )

    assert [type(outcome.error) for outcome in misused] == [CommandIdReused] * 90
    assert not any(outcome.duplicate or outcome.transfer_id for outcome in misused)
    assert [await ledger.get_outcome(command.command_id) for command in commands] == outcomes
    assert await ledger.store.last_event_seq() == seq


async def test_any_difference_in_content_counts_and_is_checked_first(ledger):
    paid = await ledger.commit(deposit(ALICE, 10))
    await ledger.commit_envelope(MINT)
    base = deposit(ALICE, 10)
    pairs = [
        (Commit("amount", base), Commit("amount", deposit(ALICE, 11))),
        (Commit("payee", base), Commit("payee", deposit(NOBODY, 10))),
        (Commit("book", base), Commit("book", base._replace(book=1))),
        (Commit("data", base), Commit("data", base._replace(user_data=UserData(d32=1)))),
        (Commit("note", base), Commit("note", base._replace(metadata={"": b""}))),
        (Commit("rejected", pay(BOB, ALICE, 1)), Commit("rejected", base)),
        (Commit("known envelope", base), CommitEnvelope("known envelope", MINT)),
        (Reverse("mode", paid.transfer_id), Reverse("mode", paid.transfer_id, ReverseMode.VALUE)),
        (RunSaga("steps", (base,)), RunSaga("steps", (base, base))),
    ]

    outcomes = await ledger.execute([command for pair in pairs for command in pair])

    assert [type(outcome.error) for outcome in outcomes[1::2]] == [CommandIdReused] * len(pairs)
    assert not any(isinstance(outcome.error, CommandIdReused) for outcome in outcomes[::2])


async def test_content_is_compared_by_meaning(ledger):
    await ledger.commit(deposit(ALICE, 100))
    movement = {"kind": "pay", "from": "1", "to": "2", "asset": 840, "amount": "5"}
    plain = {"type": "commit", "command_id": "c", "movements": [movement], "metadata": {"a": "1", "b": "2"}}
    respelled = {
        "metadata": {"b": {"base64": "Mg=="}, "a": "1"},
        "movements": [{"amount": 5, "asset": "840", "to": 2, "from": 1, "kind": "pay"}],
        "book": None,
        "user_data": {"d64": "0"},
        "command_id": "c",
        "type": "commit",
    }

    texts = [json.dumps(plain), json.dumps(respelled, indent=4)]
    first, second = await execute_all(ledger, [decode_command(text.encode()) for text in texts])

    assert second == first._replace(duplicate=True)
    assert len(await transfers(ledger)) == 2
