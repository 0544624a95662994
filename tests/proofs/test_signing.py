"""Workers that sign, and the command line around them."""

import asyncio
import json

import pytest

from kuatia_stream import Account, Ledger, PostgresStore
from kuatia_stream.kafka import BulkSender, open_admin, open_producer
from kuatia_stream.kafka.errors import KafkaUnavailable
from kuatia_stream.proofs import Checkpoint, VerifierKey, extend_tree
from kuatia_stream.proofs.notes import SigningKey
from kuatia_stream.proofs.signing import DoesNotExtend, last_published, open_signer
from tests.cli.terminal import Terminal
from tests.deployment import Deployment, deposit, open_account, pay, wait_until
from tests.proofs.signed import KEY
from tests.proofs.test_forgers import KEEP_A_COPY, PUT_IT_BACK

OPENING = [open_account(1), open_account(2), open_account(99, "external"), deposit("fund", 1, 100)]


@pytest.fixture
async def deployment(kuatia_settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with Deployment(kuatia_settings, tmp_path) as deployment:
        await deployment.initialise(partitions=1)
        yield deployment


@pytest.fixture
def cli(deployment):
    async def run(line, *words):
        return await asyncio.to_thread(Terminal(deployment.settings), line, *words)

    return run


async def saved(result, file):
    status, out, err = await result
    assert (status, err) == (0, "")
    file.write_text(out)
    return out


async def published(deployment):
    return [
        Checkpoint.parse(each.value.decode()) for each in await deployment.read(deployment.topics.checkpoints)
    ]


async def test_a_payment_is_proved_offline_and_still_is_after_the_key_has_changed(deployment, cli, tmp_path):
    first_key = (await cli("keygen first.key --name ledger.example.com")).out.strip()
    second_key = (await cli("keygen second.key")).out.strip()
    assert (await cli("keygen first.key")).status == 2
    assert (await cli("keygen first.key --show")).out.strip() == first_key

    [worker] = await deployment.start_workers(signing_key_file=tmp_path / "first.key", log_level="DEBUG")
    *_, receipt = await deployment.run([*OPENING, pay("order-17", 1, 2, 25)])
    proof = json.loads(await saved(cli("proof order-17"), tmp_path / "proof.json"))
    old = await saved(cli("checkpoint"), tmp_path / "old")
    await deployment.run([pay("at-the-last-moment", 1, 2, 1)])
    assert await worker.stop() == 0

    assert [*proof] == ["checkpoint", "index", "leaf", "path"]
    assert Checkpoint.parse(old) in await published(deployment)
    assert (await cli("proof at-the-last-moment --timeout 0")).status == 0
    by_hash = await cli("proof", receipt["transfer_id"])
    assert (by_hash.status, "If this is a transfer's id" in by_hash.err) == (1, True)
    verified = await asyncio.to_thread(
        Terminal(deployment.settings),
        "verify proof.json --key",
        first_key,
        KUATIA_DATABASE_URL="",
    )
    assert verified.status == 0
    assert "Command 'order-17' was committed at 20" in verified.out
    assert f"Transfer {receipt['transfer_id']}" in verified.out
    assert "Account 1 paid 25 minor units of asset 840." in verified.out

    async with deployment.worker_task(signing_key_file=tmp_path / "second.key"):
        second = VerifierKey.parse(second_key)

        async def is_signed_anew():
            return Checkpoint.parse((await cli("checkpoint")).out).note.is_signed_by(second)

        await wait_until(is_signed_anew)
    await saved(cli("proof order-17"), tmp_path / "again.json")
    await saved(cli("proof --since old"), tmp_path / "growth.json")

    assert (await cli("checkpoint --from-kafka")).out == (await cli("checkpoint")).out
    for line, keys, status in [
        ("verify proof.json", [second_key], 1),
        ("verify again.json", [second_key], 0),
        ("verify growth.json --since old", [first_key, second_key], 0),
        ("verify growth.json --since again.json", [first_key, second_key], 1),
        ("verify growth.json", [first_key, second_key], 2),
        ("audit --checkpoint old", [first_key], 0),
        ("audit --checkpoint proof.json", [first_key], 0),
        ("audit --checkpoint old", [second_key], 1),
        ("audit --checkpoint old", [], 2),
        ("audit --since old", [], 0),
        ("audit --since old", [second_key], 1),
    ]:
        result = await cli(line, *[f"--key={key}" for key in keys])
        assert result.status == status, (line, result)

    secret = (tmp_path / "first.key").read_text().split("+", 4)[4].strip()
    kept = [
        worker.output,
        str(await deployment.query("TABLE kuatia.checkpoint")),
    ]
    assert first_key in worker.output
    assert [text for text in kept if secret in text] == []


async def test_without_a_key_the_tree_grows_and_nothing_is_signed(deployment, cli):
    async with deployment.worker_task():
        await deployment.run(OPENING)

    report, proof = (await cli("audit --json")).json, await cli("proof fund --timeout 0")
    assert (report["clean"], report["leaves"], report["unhashed_batches"]) == (True, 1 + len(OPENING), 0)
    assert (proof.status, "KUATIA_SIGNING_KEY_FILE" in proof.err) == (1, True)
    assert await published(deployment) == []


async def test_a_worker_with_a_file_that_is_no_key_says_so_and_does_not_start(deployment, cli, tmp_path):
    (tmp_path / "public").write_text(str(KEY.verifier))

    result = await deployment.cli("worker --signing-key-file public")

    assert (result.status, "expected a private key in public" in result.err) == (2, True)


async def test_a_worker_signs_no_fork_but_goes_on_committing_until_a_new_series_begins(
    deployment, cli, tmp_path
):
    KEY.save(key_file := tmp_path / "key")
    sql = await deployment.connect()
    async with await PostgresStore.connect(deployment.settings.require_database_url()) as store:
        await sql.execute(KEEP_A_COPY)
        await Ledger(store).create_account(Account(5))
        await extend_tree(store)
        async with open_signer(deployment.settings, store, KEY) as signer:
            lost = await signer.sign()
        await sql.execute(PUT_IT_BACK)

    [worker] = await deployment.start_workers(signing_key_file=key_file, http_port=0)
    assert {receipt["status"] for receipt in await deployment.run(OPENING)} == {"committed"}

    async def is_refused_though_longer():
        [(size,)] = await deployment.query("SELECT coalesce(max(size), 0) FROM kuatia.tree_steps")
        return size > lost.size and "kuatia_signing_refused 1.0" in (await worker.get("/metrics"))[1]

    await wait_until(is_refused_though_longer)
    assert "It was restored" in worker.logged("cannot sign a checkpoint")[0]["cause"]
    assert await published(deployment) == [lost]

    assert (await cli("checkpoint --new-series --signing-key-file key")).status == 0
    await deployment.run([pay("after", 1, 2, 1)])

    after = Checkpoint.parse((await cli("proof after --timeout 60")).json["checkpoint"])
    assert after.origin.startswith(f"{lost.origin}/")
    (tmp_path / "lost").write_text(str(lost))
    assert (await cli("proof --since lost")).status == 1
    assert (await published(deployment))[0] == lost
    again = await cli("checkpoint --new-series --signing-key-file key")
    assert (again.status, "no new series is needed" in again.err) == (2, True)


async def test_a_signer_heeds_only_the_last_checkpoint_wherever_that_is_left(deployment):
    settings, topic = deployment.settings, deployment.topics.checkpoints
    async with await PostgresStore.connect(settings.require_database_url()) as store:

        async def grow(account):
            await Ledger(store).create_account(Account(account))
            await extend_tree(store)

        await grow(1)
        async with open_signer(settings, store, KEY) as frozen:
            first = await frozen.sign()
            assert await frozen.sign() is None
            async with open_producer(settings) as producer:
                await BulkSender(producer).send(topic, [(None, b"\xffjunk", ())] * 40, 0)
            await grow(2)
            async with open_signer(settings, store, SigningKey.generate("later")) as later:
                with pytest.raises(KafkaUnavailable):
                    await frozen.sign()
                assert await last_published(settings) == first
                second = await later.sign()

        async with open_admin(settings) as admin:
            await admin.delete_topics([topic])
        await wait_until(lambda: _is_made_anew(deployment))
        async with open_signer(settings, store, KEY) as signer:
            await deployment.query("UPDATE kuatia.tree_tiles SET hashes = sha256(hashes) || hashes")
            with pytest.raises(DoesNotExtend):
                await signer.sign()
            await deployment.query("UPDATE kuatia.tree_tiles SET hashes = substr(hashes, 33)")
            assert (await signer.sign()).root == second.root
            # A restore may have lost the topic together with what was signed, which only the operator knows.
            assert (await signer.start_series()).origin != second.origin

            await deployment.query("DELETE FROM kuatia.tree_tiles")
            with pytest.raises(DoesNotExtend, match="tile 0"):
                await signer.sign()


async def _is_made_anew(deployment):
    await deployment.initialise(partitions=1)
    return await last_published(deployment.settings) is None
