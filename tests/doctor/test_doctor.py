"""`doctor` on one broker and one database. tests/cluster has the findings that need more."""

import secrets
import socket
import time

import asyncpg

from kuatia_stream import Account, AccountPolicy, Asset, Ledger, PostgresStore, TransferBuilder
from kuatia_stream.doctor import examine
from kuatia_stream.doctor.database import examine_database
from kuatia_stream.kafka import open_producer
from tests.deployment import Deployment, open_account, with_changes
from tests.worker.topics import configs_of, set_configs, trim


async def found(settings, level):
    return {(each.check, each.found) for each in await examine(settings) if each.level == level}


async def test_a_new_ledger_on_one_machine_has_warnings_and_no_danger(deployment):
    result = await deployment.cli("doctor --json")

    assert (result.status, result.json["safe"]) == (0, True)
    assert {each["check"] for each in result.json["findings"]} == {"acls", "replicas", "standbys"}
    assert all(each["risk"] and each["mend"] for each in result.json["findings"])


async def test_before_init_the_schema_and_the_topics_are_dangers_and_neither_is_made(
    kuatia_settings, tmp_path
):
    deployment = Deployment(kuatia_settings, tmp_path)

    result = await deployment.cli("doctor")

    assert result.status == 1
    assert "danger (schema): the database holds no ledger" in result.out
    assert "danger (topics): topics are missing" in result.out
    assert await deployment.query("SELECT to_regnamespace('kuatia')") == [(None,)]
    assert await configs_of(kuatia_settings, kuatia_settings.topics.commands) == {}


async def test_unsafe_topics_lost_commands_and_a_sequence_are_named_and_left_alone(deployment):
    settings, commands = deployment.settings, deployment.topics.commands
    unsafe = {"message.timestamp.type": "CreateTime", "retention.ms": "3600000"}
    await set_configs(settings, commands, unsafe)
    await deployment.send([open_account(1)] * 3)
    await trim(settings, commands, 0, before=2)
    async with open_producer(settings) as producer:
        await producer.send_and_wait(
            commands, b"{}", partition=1, timestamp_ms=int(time.time() + 1_800) * 1000
        )
    await deployment.query(
        "INSERT INTO kuatia.transfers (number, id) OVERRIDING SYSTEM VALUE VALUES (655360, 'x')"
    )

    first, second = await examine(settings), await found(settings, "danger")

    assert (
        {(each.check, each.found) for each in first if each.level == "danger"}
        == second
        == {
            ("topics", f"{commands} has message.timestamp.type=CreateTime"),
            ("retention", f"{commands} has retention.ms=3600000"),
            ("retention", "partition 0: offsets 0 to 1 were deleted unread"),
            ("sequences", "the sequence of transfer numbers is behind the stored transfers"),
        }
    )
    assert "clocks" in [each.check for each in first]


async def test_a_clock_that_differs_from_the_databases_is_a_warning(deployment, monkeypatch):
    class Fast:
        @staticmethod
        def time():
            return time.time() + 60

    monkeypatch.setattr("kuatia_stream.doctor.database.time", Fast)

    assert ("clocks", "this machine's clock is 60 s ahead of the database's") in await found(
        deployment.settings, "warning"
    )


async def test_with_one_server_out_of_reach_the_other_is_still_checked(deployment, tmp_path):
    with socket.socket() as never_listening:
        never_listening.bind(("127.0.0.1", 0))
        closed = f"127.0.0.1:{never_listening.getsockname()[1]}"
        result = await Deployment(
            with_changes(deployment.settings, kafka_bootstrap_servers=closed), tmp_path
        ).cli("doctor")

    assert result.status == 3
    assert "out of reach (kafka)" in result.out
    assert "warning (standbys)" in result.out


async def test_the_grants_that_it_prints_are_enough_for_names_dates_and_closings(kuatia_database_url):
    await PostgresStore.migrate(kuatia_database_url)
    role, owner = f"kuatia_test_{secrets.token_hex(8)}", await asyncpg.connect(kuatia_database_url)
    url = f"{kuatia_database_url}{'&' if '?' in kuatia_database_url else '?'}role={role}"

    async def grants():
        return [each.mend async for each in examine_database(url) if each.found.endswith("lacks privileges")]

    await owner.execute(f"CREATE ROLE {role}")
    try:
        await owner.execute(*await grants())
        assert await grants() == []
        # As if another batch had come first, so that each has to move its transfers' time.
        await owner.execute("UPDATE kuatia.event_counter SET last_time = now() + interval '1 minute'")
        async with await PostgresStore.connect(url) as store:
            ledger = Ledger(store)
            await ledger.create_asset(Asset(840, "USD", 2))
            await ledger.create_account(Account(name="bank", policy=AccountPolicy.EXTERNAL))
            await ledger.create_account(Account(name="ada"))
            for _ in range(2):
                await ledger.commit(
                    TransferBuilder().deposit("ada", "USD", 5, "bank").build(), effective_at=0
                )
            await ledger.close_period(1)

            assert await ledger.balance("ada", "USD", at=0) == 10
            assert len([line async for line in (await ledger.statement("ada", "USD")).lines()]) == 2
            assert len(await ledger.get_events_since()) == 6
    finally:
        await owner.execute(f"DROP OWNED BY {role}; DROP ROLE {role}")
        await owner.close()
