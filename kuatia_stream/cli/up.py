"""`kuatia-stream up`: a whole ledger on this machine, until interrupted."""

import os
import shlex
import shutil
import signal
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.output import say, warn
from kuatia_stream.cli.parameters import integer_within
from kuatia_stream.cli.stopping import interrupt_once_on
from kuatia_stream.local import LocalStackError, postgres_binary
from kuatia_stream.local.discovery import DEFAULT_DATA_DIR, LEDGER_NAMING_SETTINGS, lead_working_folder_to
from kuatia_stream.local.java import find_java

_PROGRAM = "kuatia-stream"
_WEB_MODULES = ("fastapi", "httptools", "jinja2", "uvicorn")
_SETTINGS_LET_THROUGH = ("api_token", "signing_key_file")
_TO_TRY = ("status", "create-asset USD --command-id asset-usd", "--help")
_TO_TRY_ON_THE_SAMPLE = (
    "totals",
    "balance customers:maya USD",
    "pay customers:maya shops:fern-and-clay USD 4.50",
)


def up(
    data_dir: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the data and the logs are kept.")
    ] = DEFAULT_DATA_DIR,
    sample: Annotated[
        bool, typer.Option("--sample", help="Add a small marketplace to look at. Safe to repeat.")
    ] = False,
    http_port: Annotated[
        int | None,
        typer.Option(
            metavar="PORT",
            parser=integer_within(0, 65_535),
            help="The console's port. Default: as last time, at first 8480; if taken, a free one.",
        ),
    ] = None,
) -> None:
    """Run a ledger and its console on this machine, until Ctrl-C. Its data outlives a restart.

    It starts Kafka, PostgreSQL, a worker and `serve` on loopback, and needs the extras `local` and `web`.
    Commands and Python programs that you run in the same folder find this ledger with no setting.

    Set KUATIA_API_TOKEN to make the console and the API ask for that token, and KUATIA_SIGNING_KEY_FILE
    to sign checkpoints with that key. It ignores every other KUATIA_* variable.
    """
    from kuatia_stream.local.ledger import LocalLedger

    _require_extras()
    ledger = LocalLedger(
        data_dir,
        http_port=http_port,
        with_sample=sample,
        extra_settings=_settings_to_let_through(),
        report=_tell,
        on_claimed=lambda: _lead_here(data_dir),
    )
    try:
        is_told_to_stop = interrupt_once_on(*_stop_signals())
        with ledger:
            _welcome(ledger.api_url, data_dir, sample)
            while not is_told_to_stop():
                ledger.watch()
    except KeyboardInterrupt:
        pass
    with suppress(OSError):  # after SIGHUP there is no terminal to tell
        _tell("Stopped.")


def _require_extras() -> None:
    missing = []
    try:
        # A machine that has these servers of its own can do without the extra.
        find_java()
        postgres_binary("postgres")
    except LocalStackError:
        missing.append("local")
    if not all(map(find_spec, _WEB_MODULES)):
        missing.append("web")
    if missing:
        extras = " and ".join(f"the `{extra}` extra" for extra in missing)
        raise WrongUsage(
            f"up needs {extras}: in the project's folder, run pip install '.[{','.join(missing)}]'"
        )


def _from_environment(names: tuple[str, ...]) -> dict[str, str]:
    """As `Settings` reads them: in any letter case, and an empty variable is unset."""
    variables = {variable.lower(): value for variable, value in os.environ.items()}
    return {name: value for name in names if (value := variables.get(f"kuatia_{name}"))}


def _settings_to_let_through() -> dict[str, str]:
    settings = _from_environment(_SETTINGS_LET_THROUGH)
    if (key := settings.get("signing_key_file")) and not Path(key).is_file():
        raise WrongUsage(f"KUATIA_SIGNING_KEY_FILE: there is no file {key}")
    return settings


def _stop_signals() -> list[signal.Signals]:
    # SIGINT is named too, because a shell starts its background jobs with it ignored.
    stop_signals = [signal.SIGINT, signal.SIGTERM]
    # But SIGHUP is ignored on purpose, by `nohup`.
    if os.name == "posix" and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        stop_signals.append(signal.SIGHUP)
    return stop_signals


def _lead_here(data_dir: Path) -> None:
    try:
        lead_working_folder_to(data_dir)
    except (OSError, LocalStackError) as error:
        warn(f"warning: commands will find this ledger in {data_dir} only, and not in this folder: {error}")


def _welcome(api_url: str, data_dir: Path, has_sample: bool) -> None:
    say()
    say(f"The ledger is up. Its console is at {api_url}")
    say()
    if named := [f"KUATIA_{name.upper()}" for name in _from_environment(LEDGER_NAMING_SETTINGS)]:
        say("Commands go to the ledger that your environment names. To try this one in another terminal:")
        say(f"  unset {' '.join(named)}")
    else:
        say("In another terminal, in this folder, try:")
    program = _program_as_typed()
    for command in _TO_TRY_ON_THE_SAMPLE if has_sample else _TO_TRY:
        say(f"  {program} {command}")
    say()
    _tell(f"Data and logs are in {data_dir}. Ctrl-C stops the ledger.")


def _program_as_typed() -> str:
    """`make up` runs it from a virtual environment that is not on the PATH."""
    if shutil.which(_PROGRAM) is None and Path(sys.argv[0]).name == _PROGRAM:
        return shlex.quote(sys.argv[0])
    return _PROGRAM


def _tell(line: str) -> None:
    say(line)
    sys.stdout.flush()
