"""Programs find the ledger that `up` runs for their folder, unless they are told of another."""

import inspect
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from kuatia_stream.cli import main
from kuatia_stream.cli.wiring import with_settings
from kuatia_stream.local import LocalStackError
from kuatia_stream.local.data_dir import DataDir
from kuatia_stream.local.discovery import lead_working_folder_to, recording
from kuatia_stream.settings import Settings, SettingsError

# Nothing here connects to these.
LEDGER = {
    "kafka_bootstrap_servers": "127.0.0.1:1",
    "database_url": "postgresql://kuatia:s3cret@127.0.0.1:2/postgres",
    "api_url": "http://127.0.0.1:3",
}
ANOTHER = {
    "kafka_bootstrap_servers": "localhost:9092",
    "database_url": "postgresql://me@db.invalid/ledger",
    "topic_prefix": "kuatia",
    "api_url": "https://ledger.invalid",
}
HERE = Path(".kuatia")


@pytest.fixture(autouse=True)
def _in_a_new_folder_with_no_settings(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.upper().startswith("KUATIA_")]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)
    HERE.mkdir()


def addresses(settings):
    database_url = settings.database_url and settings.require_database_url()
    return {name: getattr(settings, name) for name in LEDGER} | {"database_url": database_url}


def test_it_is_found_from_the_working_folder_and_the_data_folder_and_no_other(tmp_path, monkeypatch):
    (tmp_path / "below").mkdir()
    with recording(HERE, LEDGER | {"api_token": "t0ken"}):
        assert addresses(Settings(log_level="DEBUG")) == LEDGER
        assert Settings().api_token.get_secret_value() == "t0ken"

        monkeypatch.chdir(HERE)
        assert addresses(Settings()) == LEDGER

        monkeypatch.chdir(tmp_path / "below")
        assert Settings() == Settings.model_construct()


@pytest.mark.parametrize("name", ANOTHER)
def test_whoever_names_another_ledger_gets_nothing_from_the_folder(name, monkeypatch):
    expected = Settings(**{name: ANOTHER[name]})

    with recording(HERE, LEDGER | {"api_token": "t0ken"}):
        assert Settings(**{name: ANOTHER[name]}) == expected
        monkeypatch.setenv(f"KUATIA_{name.upper()}", ANOTHER[name])
        assert Settings() == expected
        monkeypatch.setenv(f"KUATIA_{name.upper()}", "")
        assert addresses(Settings()) == LEDGER


def test_a_subclass_with_a_default_of_its_own_names_another_ledger():
    class Ours(Settings):
        topic_prefix: str = "ours"

    with recording(HERE, LEDGER):
        assert Ours().database_url is None


def test_a_login_for_another_cluster_is_left_out(monkeypatch):
    settings_of_the_ledger = Settings(**LEDGER)
    monkeypatch.setenv("KUATIA_KAFKA_SECURITY_PROTOCOL", "SASL_SSL")
    monkeypatch.setenv("KUATIA_KAFKA_SASL_USERNAME", "ledger")
    monkeypatch.setenv("KUATIA_KAFKA_SASL_PASSWORD", "s3cret")

    with recording(HERE, LEDGER):
        assert Settings() == settings_of_the_ledger


def test_the_folder_of_a_stack_is_not_picked_up():
    data_dir = DataDir(HERE)
    data_dir.publish_env({"KUATIA_DATABASE_URL": LEDGER["database_url"]})

    assert Settings() == Settings.model_construct()
    data_dir.release()


def test_a_shell_reads_any_token_from_the_env_file_which_is_the_owners_alone():
    token = """it's "a" $HOME; `echo` #1 \\"""
    data_dir = DataDir(HERE)
    data_dir.publish_env({"KUATIA_API_TOKEN": token})
    data_dir.release()

    read = subprocess.check_output("set -a; . .kuatia/env; printenv KUATIA_API_TOKEN", shell=True, text=True)

    assert read == f"{token}\n"
    assert (HERE / "env").stat().st_mode & 0o777 == 0o600


def test_only_a_folder_that_we_create_is_hidden_from_git():
    HERE.rmdir()
    Path("own").mkdir()

    for folder in (Path("own"), Path("new/data")):
        DataDir(folder).release()
        lead_working_folder_to(folder)

    ignoring = {str(file.parent): file.read_text().splitlines()[-1] for file in Path().rglob(".gitignore")}
    assert ignoring == {".kuatia": "*", "new/data": "*"}


def test_without_a_database_the_advice_names_the_folder_of_up():
    with pytest.raises(SettingsError, match=r"^no database is set: .* folder where `kuatia-stream up` runs"):
        Settings().require_database_url()


def test_a_ledger_that_is_starting_or_has_stopped_is_an_error_and_not_a_default(capsys):
    with recording(HERE, {}), pytest.raises(LocalStackError, match="still starting"):
        Settings()
    with recording(HERE, LEDGER):
        pass

    assert main(["pay", "1", "2", "840", "5"]) == 3
    assert "not running: start it with `kuatia-stream up`," in capsys.readouterr().err
    assert Settings(topic_prefix="another").database_url is None


def test_a_command_with_servers_of_its_own_does_not_need_the_folders_ledger():
    seen = []
    command = with_settings()(lambda settings, local: seen.append(settings))
    flags = dict.fromkeys(inspect.signature(command).parameters)
    with recording(HERE, LEDGER):
        pass

    command(**flags | {"local": True})

    assert seen == [Settings(topic_prefix="kuatia")]
    with pytest.raises(LocalStackError, match="not running"):
        command(**flags | {"local": False})


def test_the_folder_means_the_ledger_that_was_started_last(tmp_path):
    other, others_ledger = tmp_path / "other data", LEDGER | {"api_url": "http://127.0.0.1:4"}
    other.mkdir()
    with recording(HERE, LEDGER):
        with recording(other, others_ledger):
            lead_working_folder_to(other)
            assert addresses(Settings()) == others_ledger

        with pytest.raises(LocalStackError, match=f"kuatia-stream up --data-dir '{other}'"):
            Settings()
        lead_working_folder_to(HERE)
        assert addresses(Settings()) == LEDGER


@pytest.mark.parametrize(
    "change",
    [
        {"kafka_bootstrap_servers": "127.0.0.1:1,broker.invalid:9092"},
        {"database_url": "postgresql://kuatia:s3cret@db.invalid:2/postgres"},
        {"database_url": f"{LEDGER['database_url']}?host=db.invalid"},
        {"api_url": "http://127.0.0.1:3@api.invalid"},
        {"api_url": None},
    ],
)
def test_a_record_that_leads_off_loopback_is_refused(change):
    with recording(HERE, LEDGER | change), pytest.raises(LocalStackError, match="on loopback") as refusal:
        Settings()

    assert "s3cret" not in str(refusal.value)


def test_a_record_that_others_can_change_is_refused():
    with recording(HERE, LEDGER):
        (HERE / "kuatia-up.json").chmod(0o666)

        with pytest.raises(LocalStackError, match="only you can change"):
            Settings()


@pytest.mark.parametrize("folder", [".kuatia", "elsewhere"])
def test_a_record_or_a_link_of_another_user_is_refused(folder, monkeypatch):
    Path(folder).mkdir(exist_ok=True)
    with recording(Path(folder), LEDGER):
        lead_working_folder_to(Path(folder))
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)

        with pytest.raises(LocalStackError, match=r"^\.kuatia/\S+ belongs to another user"):
            Settings()


@pytest.mark.long
def test_this_suite_does_not_find_a_developers_ledger_in_the_checkout():
    Path("tests").mkdir()
    Path("tests/test_it.py").write_text(
        "from kuatia_stream import Settings\ndef test_it(): assert not Settings().api_url"
    )
    command = [sys.executable, "-m", "pytest", "--disable-plugin-autoload", "tests"]

    with recording(HERE, LEDGER):
        assert "1 failed" in subprocess.run(command, capture_output=True, text=True).stdout
        shutil.copy(Path(__file__).parents[1] / "conftest.py", "tests")
        assert "1 passed" in subprocess.run(command, capture_output=True, text=True).stdout
