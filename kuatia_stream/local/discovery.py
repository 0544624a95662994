"""How a program finds the ledger that `kuatia-stream up` runs for the working folder.

`up` keeps a record in its data folder, and holds a lock on that file for as long as it runs. The record
stays afterwards, so that a program says "not running" and does not fall back on some other ledger.
"""

import json
import os
import re
import shlex
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from kuatia_stream.local.data_dir import make_unversioned_folder
from kuatia_stream.local.errors import LocalStackError

DEFAULT_DATA_DIR = Path(".kuatia")
LEDGER_NAMING_SETTINGS = ("kafka_bootstrap_servers", "database_url", "topic_prefix", "api_url")
"""Whoever gives one of these means a ledger of their own choice, and gets nothing from the folder."""

_RECORD = "kuatia-up.json"
_LINK = DEFAULT_DATA_DIR / "data-dir"
_ADDRESS = r"127\.0\.0\.1:[0-9]+"
_ON_LOOPBACK = {
    "kafka_bootstrap_servers": re.compile(_ADDRESS),
    "database_url": re.compile(rf"postgresql://\w+:[^@/?#]*@{_ADDRESS}/\w+"),
    "api_url": re.compile(f"http://{_ADDRESS}"),
}
_WAY_OUT = "or name another ledger in the KUATIA_* settings"


def find_settings() -> dict[str, str] | None:
    """The settings of the working folder's ledger, or None if `up` has never run for this folder."""
    if (folder := _find_data_dir()) is None:
        return None
    settings = running_settings(folder)
    if settings is None:
        option = "" if folder == DEFAULT_DATA_DIR else f" --data-dir {shlex.quote(str(folder))}"
        raise LocalStackError(
            f"this folder's ledger is not running: start it with `kuatia-stream up{option}`, {_WAY_OUT}"
        )
    if not settings:
        raise LocalStackError(
            "this folder's ledger is still starting: wait until `kuatia-stream up` prints its address"
        )
    return settings


def running_settings(data_dir: Path) -> dict[str, str] | None:
    """None if no `up` runs in this data folder, and empty while one is starting."""
    file = data_dir / _RECORD
    try:
        _check_is_own(file, file.lstat())
        with file.open("rb") as record:
            _check_is_own(file, os.fstat(record.fileno()))
            return _parse(file, record.read()) if _is_locked(record) else None
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise LocalStackError(f"cannot read {file}: {error.strerror}") from None


@contextmanager
def recording(data_dir: Path, settings: Mapping[str, str]) -> Iterator[None]:
    """Until the block ends, programs find `settings` in this data folder. Empty ones mean "starting"."""
    import fcntl  # Absent on Windows, where the rest of the package must still import.

    draft = data_dir / f".{_RECORD}.draft"
    draft.unlink(missing_ok=True)
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as record:
        # Locked before it gets its name, so that no reader's probe can be in the way.
        fcntl.flock(record, fcntl.LOCK_EX)
        print(json.dumps(settings, indent=2), file=record, flush=True)
        draft.replace(data_dir / _RECORD)
        yield


def lead_working_folder_to(data_dir: Path) -> None:
    """Programs in the working folder now mean this data folder, whichever they meant before."""
    if _LINK.is_symlink():
        _LINK.unlink()
    found = _find_data_dir()
    if found is None or found.resolve() != data_dir.resolve():
        make_unversioned_folder(DEFAULT_DATA_DIR)
        _LINK.symlink_to(data_dir.resolve())


def _find_data_dir() -> Path | None:
    if os.name != "posix":
        return None
    if os.path.islink(_LINK):  # noqa: PTH114 - unlike Path's, it does not raise in a folder that is closed to us
        _check_is_own(_LINK, _LINK.lstat())
        return _LINK.readlink()
    return next((each for each in (DEFAULT_DATA_DIR, Path()) if os.path.lexists(each / _RECORD)), None)


def _check_is_own(path: Path, status: os.stat_result) -> None:
    if status.st_uid != os.geteuid():
        raise LocalStackError(f"{path} belongs to another user: work in a folder of your own, {_WAY_OUT}")
    if path != _LINK and (not stat.S_ISREG(status.st_mode) or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)):
        raise LocalStackError(f"{path} is not a plain file that only you can change: delete it, {_WAY_OUT}")


def _is_locked(record: BinaryIO) -> bool:
    import fcntl

    try:
        fcntl.flock(record, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    return False


def _parse(file: Path, text: bytes) -> dict[str, str]:
    with suppress(ValueError, TypeError, KeyError):
        stored = json.loads(text)
        if stored == {}:
            return {}
        if all(pattern.fullmatch(stored[name]) for name, pattern in _ON_LOOPBACK.items()):
            return {name: stored[name] for name in (*_ON_LOOPBACK, "api_token") if name in stored}
    raise LocalStackError(f"{file} does not name a ledger on loopback: restart `kuatia-stream up`")
