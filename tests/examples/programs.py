"""Running an example as its reader would: in a process of its own, without the database's URL."""

import asyncio
import os
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from tests.deployment import environment_of, with_changes

PROJECT = Path(__file__).parents[2]
EXAMPLES = PROJECT / "examples"
PATIENCE_S = 120


@asynccontextmanager
async def running(settings, *command, cwd=None, tools=None):
    environment = environment_of(with_changes(settings, database_url=None))
    if tools:
        environment["PATH"] = f"{tools}{os.pathsep}{environment['PATH']}"
    process = await asyncio.create_subprocess_exec(
        *command, cwd=cwd, env=environment, stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.STDOUT
    )
    try:
        async with asyncio.timeout(PATIENCE_S):
            yield process
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def output_of(settings, *command, **options):
    async with running(settings, *command, **options) as process:
        output = (await process.communicate())[0].decode()
    assert process.returncode == 0, output
    return output.splitlines()


async def read_until(process, *texts):
    output = ""
    while not all(text in output for text in texts):
        line = await process.stdout.readline()
        assert line, f"the program has ended:\n{output}"
        output += line.decode()
    return output
