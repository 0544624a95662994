"""A whole ledger on the local stack: its schema and topics, one worker, and the API with the console."""

import os
import signal
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from kuatia_stream.local.data_dir import DataDir
from kuatia_stream.local.discovery import recording, running_settings
from kuatia_stream.local.errors import LocalStackError
from kuatia_stream.local.ports import LOOPBACK, claimed_port, is_ready
from kuatia_stream.local.process import Launch, WatchedProcess
from kuatia_stream.local.stack import LocalStack, as_variables

_CONSOLE_PORT = 8480
_START_TIMEOUT_S = 180
_STOP_PATIENCE_S = 10
_WATCH_INTERVAL_S = 0.25


class LocalLedger(LocalStack):
    """What `kuatia-stream up` runs. Its processes get `extra_settings`, and none from the environment.

    `report` is told each step of the start. `on_claimed` is called once the folder and the port are ours.
    """

    def __init__(
        self,
        data_dir: Path,
        *,
        http_port: int | None,
        with_sample: bool,
        extra_settings: Mapping[str, str],
        report: Callable[[str], None],
        on_claimed: Callable[[], None],
    ) -> None:
        super().__init__(data_dir)
        self._http_port = http_port
        self._with_sample = with_sample
        self._extra_settings = extra_settings
        self._report = report
        self._on_claimed = on_claimed
        self._services: list[WatchedProcess] = []
        self.api_url = ""

    def start(self) -> None:
        if os.name == "posix" and (running := running_settings(self._path)) is not None:
            where = f"with its console at {running['api_url']}" if running else "and is still starting"
            raise LocalStackError(f"`kuatia-stream up` is already running in {self._path}, {where}")
        super().start()

    def watch(self) -> None:
        """Wait a moment. Raises, with the cause from its log, if any process has ended."""
        time.sleep(_WATCH_INTERVAL_S)
        for server in (self.kafka, self.postgres):
            if server.pid is None:
                server.wait_until_ready()
        for service in self._services:
            if (status := service.wait(0)) is not None:
                raise service.failure(f"has stopped with status {status}")

    def _start_in(self, data_dir: DataDir, teardown: ExitStack) -> None:
        console_port = data_dir.movable_port("console", wanted=self._http_port, first_choice=_CONSOLE_PORT)
        self.api_url = f"http://{LOOPBACK}:{console_port}"
        with recording(self._path, {}):
            self._on_claimed()
            self._report("Starting Kafka and PostgreSQL. The first start on a machine downloads Kafka.")
            super()._start_in(data_dir, teardown)
            self._report("Starting a worker and the console.")
            self._run_to_end(self._launch("`init`", "init.log", "kuatia_stream", "init"))
            self._start_services(console_port, teardown)
            if self._with_sample:
                self._report("Adding the sample marketplace.")
                self._run_to_end(self._launch("The sample", "sample.log", "kuatia_stream.sample"))
            teardown.enter_context(recording(self._path, self._client_settings()))

    def _client_settings(self) -> dict[str, str]:
        token = {name: value for name, value in self._extra_settings.items() if name == "api_token"}
        return super()._client_settings() | {"api_url": self.api_url} | token

    def _start_services(self, console_port: int, teardown: ExitStack) -> None:
        ports = {"worker": teardown.enter_context(claimed_port()), "serve": console_port}
        for (command, port), name in zip(ports.items(), ("The worker", "The console"), strict=True):
            options = (f"--http-host={LOOPBACK}", f"--http-port={port}")
            service = WatchedProcess(self._launch(name, f"{command}.log", "kuatia_stream", command, *options))
            teardown.callback(service.end, signal.SIGTERM, _STOP_PATIENCE_S)
            self._services.append(service)
        for service, port in zip(self._services, ports.values(), strict=True):
            service.wait_until(partial(self._is_ready, port), _START_TIMEOUT_S)

    def _is_ready(self, port: int) -> bool:
        self.watch()
        return is_ready(port)

    def _run_to_end(self, launch: Launch) -> None:
        """With no time limit: after an upgrade, `init` takes as long as its migrations do."""
        process = WatchedProcess(launch)
        try:
            while (status := process.wait(0)) is None:
                self.watch()
        finally:
            process.end(signal.SIGKILL)
        if status != 0:
            raise process.failure("failed")

    def _launch(self, name: str, log: str, module: str, *arguments: str) -> Launch:
        # PGSSLMODE and its like are meant for some other database, as the KUATIA_* variables are.
        inherited = {
            variable: value
            for variable, value in os.environ.items()
            if not variable.upper().startswith(("KUATIA_", "PG"))
        }
        env = inherited | as_variables({**self._extra_settings, **self._client_settings()})
        # -P keeps the user's own modules in the working folder from hiding ours.
        return Launch(name, [sys.executable, "-P", "-m", module, *arguments], self._path / log, env=env)
