"""`BlockingLedgerClient` against a real worker and API, from threads, forks and programs that end."""

import asyncio
import gc
import inspect
import itertools
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from kuatia_stream import (
    Account,
    AccountNotFound,
    BlockingLedgerClient,
    Commit,
    Funds,
    InvalidCommand,
    LedgerClient,
    OutcomeUnknown,
    TransferBuilder,
)
from kuatia_stream.client import blocking
from kuatia_stream.kafka import KafkaUnavailable
from tests.client.bare_topics import payment
from tests.client.served import served_ledger
from tests.deployment import PATIENCE_S, environment_of, wait_until, with_changes
from tests.docs.pages import ROOT


@pytest.fixture(scope="module")
def served(kuatia_servers):
    with served_ledger(kuatia_servers) as settings:
        yield settings


@pytest.fixture(scope="module")
def ledger(served):
    with BlockingLedgerClient(served, timeout=PATIENCE_S) as client:
        yield client


@pytest.fixture
def account(ledger, request):
    name = request.node.originalname
    ledger.create_account(Account(name=name), command_id=f"open-{name}")
    return name


def top_up(account, number):
    return Commit(f"{account}-{number}", TransferBuilder().deposit(account, "USD", 1, "bank").build())


def loop_threads():
    return {thread for thread in threading.enumerate() if thread.name == "kuatia"}


def public_methods(kind):
    return {name: method for name, method in inspect.getmembers(kind, callable) if not name.startswith("_")}


def test_it_has_the_methods_and_the_parameters_of_the_async_client():
    twins, originals = public_methods(BlockingLedgerClient), public_methods(LedgerClient)

    assert twins.keys() - {"close"} == originals.keys()
    assert inspect.signature(BlockingLedgerClient) == inspect.signature(LedgerClient)
    for name, original in originals.items():
        twin = twins[name]
        assert inspect.signature(twin).parameters == inspect.signature(original).parameters, name
        assert inspect.isgeneratorfunction(twin) == inspect.isasyncgenfunction(original), name
        assert not inspect.iscoroutinefunction(twin), name
        assert getattr(twin, "__wrapped__", original) is original, name


TYPED_PROGRAM = """
from collections.abc import Generator
from typing import assert_type

from kuatia_stream import BlockingLedgerClient, FetchedLine, Funds, Outcome
from kuatia_topics import ReceiptMessage

with BlockingLedgerClient() as client:
    assert_type(client.pay("ada", "shop", "USD", 5, command_id="a"), ReceiptMessage)
    assert_type(client.funds(account="ada", asset="USD"), Funds)
    assert_type(client.get_outcome("a"), Outcome | None)
    assert_type(client.iter_statement("ada", "USD"), Generator[FetchedLine, None, None])
    client.pay("ada", "shop", "USD", 5)  # type: ignore[call-arg]
    client.pay("ada", "shop", "USD", 0.5, command_id="a")  # type: ignore[arg-type]
    client.balanse("ada", "USD")  # type: ignore[attr-defined]
"""


@pytest.mark.long
def test_mypy_knows_each_methods_arguments_and_result(tmp_path):
    (program := tmp_path / "program.py").write_text(TYPED_PROGRAM)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "--cache-dir", tmp_path, program]

    checked = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)

    assert checked.returncode == 0, checked.stdout


def test_it_sends_reads_iterates_and_raises(ledger, account):
    receipt = ledger.deposit(account, "USD", 500, "bank", command_id="blocking-in")
    ledger.hold(TransferBuilder().withdraw(account, "USD", 200, "bank").build(), command_id="blocking-hold")

    assert ledger.funds(account, "USD") == Funds(500, 200)
    assert ledger.get_outcome("blocking-in").transfer_id.hex() == receipt.transfer_id
    assert [line.command_id for line in ledger.iter_statement(account, "USD")] == ["blocking-in"]
    assert next(each for each in ledger.events() if each.hold).command_id == "blocking-hold"
    with pytest.raises(AccountNotFound):
        ledger.balance("nobody", "USD")
    with pytest.raises(AccountNotFound):
        next(ledger.iter_statement("nobody", "USD"))


def test_threads_share_one_client_from_its_first_call(served, account):
    before, client, together = loop_threads(), BlockingLedgerClient(served), threading.Barrier(8)

    def work(thread):
        together.wait()
        commands = [top_up(account, f"{thread}-{number}") for number in range(3)]
        return [client.send(each).command_id for each in commands] == [each.command_id for each in commands]

    with ThreadPoolExecutor(8) as threads:
        assert all([*threads.map(work, range(8))])
    assert client.balance(account, "USD") == 24
    assert len(loop_threads() - before) == 1
    client.close()
    assert loop_threads() == before


async def test_it_works_where_an_event_loop_is_running(served, account):
    with BlockingLedgerClient(served) as client:
        assert client.balance(account, "USD") == 0


def test_send_all_reads_its_input_in_the_calling_thread_and_stops_at_a_fault(ledger, account, monkeypatch):
    monkeypatch.setattr(blocking, "_RUN_COMMANDS_MAX", 4)
    drawn, receipts = [], []

    def commands():
        for number in itertools.count():
            # A call from the loop's own thread would never return.
            drawn.append((threading.current_thread(), ledger.balance(account, "USD")))
            yield top_up(account, number) if number != 6 else {"type": "commit"}

    with pytest.raises(InvalidCommand):
        receipts.extend(ledger.send_all(commands(), in_order=True))

    assert [each.command_id for each in receipts] == [f"{account}-{number}" for number in range(6)]
    assert drawn == [(threading.current_thread(), balance) for balance in (0, 0, 0, 0, 4, 4, 4)]
    assert ledger.balance(account, "USD") == 6


def test_it_reads_the_environment_at_the_first_call_and_again_after_close(served, account, monkeypatch):
    monkeypatch.setenv("KUATIA_TOPIC_PREFIX", "not a prefix")
    client = BlockingLedgerClient()
    for name, value in environment_of(served).items():
        monkeypatch.setenv(name, value)

    assert client.balance(account, "USD") == 0
    monkeypatch.setenv("KUATIA_TOPIC_PREFIX", "not a prefix")
    assert client.balance(account, "USD") == 0
    client.close()
    client.close()
    with pytest.raises(ValueError, match="topic_prefix"):
        client.balance(account, "USD")


def test_a_client_that_is_dropped_ends_its_thread(served, account):
    before, client = loop_threads(), BlockingLedgerClient(served)
    client.balance(account, "USD")
    (thread,) = loop_threads() - before

    del client
    gc.collect()

    thread.join(PATIENCE_S)
    assert not thread.is_alive()


def test_a_broker_out_of_reach_is_reported_on_entry_and_leaves_no_thread():
    before = loop_threads()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        client = BlockingLedgerClient(
            kafka_bootstrap_servers=f"127.0.0.1:{deaf.getsockname()[1]}", api_url=None
        )
        with pytest.raises(KafkaUnavailable), client:
            pass
    assert loop_threads() == before


async def test_close_ends_the_calls_and_iterators_of_other_threads(settings, desk):
    client = BlockingLedgerClient(settings, timeout=PATIENCE_S)
    following = asyncio.create_task(asyncio.to_thread(next, client.events()))
    sending = asyncio.create_task(asyncio.to_thread(client.send, payment("unanswered")))
    await desk.take(1)

    await asyncio.to_thread(client.close)

    with pytest.raises(OutcomeUnknown, match="closed"):
        await sending
    with pytest.raises(RuntimeError, match="closed"):
        await following


FORKING_PROGRAM = """
import os, sys, threading
from kuatia_stream import BlockingLedgerClient

ledger, account = BlockingLedgerClient(timeout=90), sys.argv[1]

def pay_in(who):
    status = ledger.deposit(account, "USD", 1, "bank", command_id=f"{account}-{who}").status
    print(who, status, ledger.balance(account, "USD"), flush=True)

pay_in("parent")
events = ledger.events()
next(events)
if (child := os.fork()) == 0:
    pay_in("child")
    try:
        list(events)
    except RuntimeError as error:
        print(error)
    sys.exit()
assert os.waitpid(child, 0)[1] == 0
pay_in("parent-again")

def outlive_the_main_thread():
    threading.main_thread().join()
    ledger.close()
    pay_in("straggler")

threading.Thread(target=outlive_the_main_thread).start()
"""


def test_a_program_forks_outlives_its_main_thread_and_ends_without_closing(served, account):
    # By name, so that connecting takes a lookup on another thread.
    by_name = with_changes(served, api_url=served.api_url.replace("127.0.0.1", "localhost"))
    command = [sys.executable, "-c", FORKING_PROGRAM, account]

    ended = subprocess.run(
        command, env=environment_of(by_name), capture_output=True, text=True, timeout=PATIENCE_S
    )

    assert ended.stdout.splitlines() == [
        "parent committed 1",
        "child committed 2",
        "this iterator was started before the process forked: start a new one",
        "parent-again committed 3",
        "straggler committed 4",
    ]
    assert ended.returncode == 0
    assert "Traceback" not in ended.stderr
    assert "Unclosed" not in ended.stderr


async def test_ctrl_c_cancels_a_call_and_the_client_goes_on(served):
    hung_up, main_thread = threading.Event(), threading.main_thread().ident

    def interrupt_the_caller(listener):
        with listener.accept()[0] as connection:
            connection.recv(4096)
            signal.pthread_kill(main_thread, signal.SIGUSR1)
            if not connection.recv(4096):
                hung_up.set()

    # Python's handler of Ctrl-C, on a signal that neither pytest nor asyncio takes for itself.
    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with socket.create_server(("127.0.0.1", 0)) as silent:
            threading.Thread(target=interrupt_the_caller, args=[silent], daemon=True).start()
            address = f"http://127.0.0.1:{silent.getsockname()[1]}"
            with BlockingLedgerClient(served, api_url=address, timeout=10 * PATIENCE_S) as client:
                with pytest.raises(KeyboardInterrupt):
                    client.balance("bank", "USD")
                await wait_until(hung_up.is_set, "the request to be given up")
                assert client.describe_asset("USD").asset.id == 840
    finally:
        signal.signal(signal.SIGUSR1, previous)
