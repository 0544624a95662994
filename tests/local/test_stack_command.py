"""`kuatia-stream stack` as a process: however it ends, it leaves nothing running."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest

from tests.local.probes import create_topic, is_alive, psql, topic_names, wait_for


@contextmanager
def stack_command(data_dir):
    command = [sys.executable, "-m", "kuatia_stream", "stack", "--data-dir", data_dir]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                process.kill()


def settings_once_up(process, data_dir):
    output = ""
    while "Both answer" not in output:
        line = process.stdout.readline()
        assert line, f"the stack ended:\n{output}"
        output += line
    return dict(line.split("=", 1) for line in (data_dir / "env").read_text().splitlines())


def assert_all_end(processes):
    assert processes
    wait_for(lambda: not any(map(is_alive, processes)))


@pytest.mark.long
async def test_data_and_ports_outlive_each_way_of_ending(tmp_path):
    with stack_command(tmp_path) as process:
        settings = settings_once_up(process, tmp_path)
        kafka, database = settings["KUATIA_KAFKA_BOOTSTRAP_SERVERS"], settings["KUATIA_DATABASE_URL"]
        psql(database, "CREATE TABLE kept AS SELECT 42")
        await create_topic(kafka, "kept")
        children = process.children(recursive=True)
        process.terminate()
        assert process.wait() == 0
        assert_all_end(children)
        assert not (tmp_path / "env").exists()

    with stack_command(tmp_path) as process:
        assert settings_once_up(process, tmp_path) == settings
        assert psql(database, "TABLE kept") == "42"
        assert "kept" in await topic_names(kafka)
        children = process.children(recursive=True)
        process.kill()
        assert_all_end(children)

    with stack_command(tmp_path) as process:
        wait_for(lambda: not (tmp_path / "env").exists())
        children = wait_for(lambda: process.children(recursive=True))
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0
        assert_all_end(children)


@pytest.mark.long
def test_it_stops_and_says_so_when_a_server_dies(tmp_path):
    with stack_command(tmp_path) as process:
        settings_once_up(process, tmp_path)
        children = process.children(recursive=True)

        os.kill(int((tmp_path / "postgres" / "postmaster.pid").read_text().split()[0]), signal.SIGQUIT)

        output = process.stdout.read()
        assert process.wait() != 0
        assert "PostgreSQL has stopped" in output
        assert "Traceback" not in output
        assert_all_end(children)
        assert not (tmp_path / "env").exists()
