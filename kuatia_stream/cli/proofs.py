"""Keys, checkpoints and proofs."""

import asyncio
import re
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_core import InvariantBroken, NotFound
from kuatia_stream.cli.attestations import attested_by
from kuatia_stream.cli.failures import ExitStatus, WrongUsage
from kuatia_stream.cli.output import print_json, say, warn
from kuatia_stream.cli.parameters import AsJson, seconds_within
from kuatia_stream.cli.proof_files import Keys, parse_keys, read_checkpoint, read_json
from kuatia_stream.cli.wiring import open_store, with_settings

if TYPE_CHECKING:
    from kuatia_stream.proofs import Checkpoint, Proof, VerifierKey
    from kuatia_stream.settings import Settings
    from kuatia_stream.store.postgres import PostgresStore

_POLL_S = 0.2


def keygen(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new file, for the private key.")],
    name: Annotated[
        str, typer.Option("--name", metavar="TEXT", help="Who signs, such as ledger.example.com.")
    ] = "kuatia-stream",
    show: Annotated[
        bool, typer.Option("--show", help="Make no key: print the verifier key of FILE again.")
    ] = False,
) -> None:
    """Make a key that signs checkpoints, and print its public half, the verifier key.

    Only you can read the file, and an existing one is never written over.
    """
    from kuatia_stream.proofs.notes import SigningKey

    if show:
        try:
            print(SigningKey.load(file).verifier)
        except ValueError as flaw:
            raise WrongUsage(str(flaw)) from None
        return
    try:
        (key := SigningKey.generate(name)).save(file)
    except ValueError as flaw:
        raise WrongUsage(f"--name: {flaw}") from None
    except FileExistsError:
        raise WrongUsage(
            f"{file} exists already, and a key is never written over: choose another name, or add"
            " --show to print its verifier key"
        ) from None
    except OSError as error:
        raise WrongUsage(f"cannot write {file}: {error.strerror}") from None
    print(key.verifier)
    if sys.stdout.isatty():
        warn(
            f"Give that line to whoever checks proofs. Start the workers with KUATIA_SIGNING_KEY_FILE={file}"
        )


@with_settings("signing_key_file")
async def checkpoint(
    settings: "Settings",
    from_kafka: Annotated[
        bool, typer.Option("--from-kafka", help="Read the topic of checkpoints, and not the database's copy.")
    ] = False,
    new_series: Annotated[
        bool,
        typer.Option(
            "--new-series", help="After a restore: sign the ledger as it is now, so that workers go on."
        ),
    ] = False,
) -> None:
    """Print the latest signed checkpoint. Keep it, to prove later that the history has only grown."""
    from kuatia_stream.proofs import latest_checkpoint
    from kuatia_stream.proofs.signing import last_published

    found: Checkpoint | None
    if new_series:
        found = await _start_series(settings)
    elif from_kafka or settings.database_url is None:
        if not (found := await last_published(settings)):
            raise NotFound(
                f"{settings.topics.checkpoints} holds no checkpoint: no worker has had a signing key"
            )
    else:
        async with open_store(settings) as store:
            found = await latest_checkpoint(store)
    _print_utf8(str(found))


@with_settings()
async def proof(
    settings: "Settings",
    command_id: Annotated[
        str | None, typer.Argument(metavar="COMMAND_ID", help="The id that the command was sent with.")
    ] = None,
    since: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Prove instead that the latest checkpoint extends this older one."),
    ] = None,
    timeout: Annotated[
        int,
        typer.Option(
            metavar="SECONDS", parser=seconds_within(0, 3_600), help="How long to wait for a signature."
        ),
    ] = 10,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = True,
) -> None:
    """Print a proof of what came of a command, as JSON. Anyone can check it with `verify`."""
    from kuatia_stream.proofs import prove_consistency

    if (command_id is None) == (since is None):
        raise WrongUsage("give either a COMMAND_ID or --since FILE")
    old = read_checkpoint(since) if since else None
    async with open_store(settings) as store:
        if old:
            growth = await prove_consistency(store, old.size)
            if not growth.leads_from(old):
                raise InvariantBroken(f"the latest checkpoint does not extend that of {since}")
            print_json(growth.to_json())
        else:
            print_json((await _prove_once_signed(store, command_id or "", timeout)).to_json())


def verify(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="What `proof` printed, or - for standard input.")
    ],
    keys: Keys = None,
    since: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The older checkpoint, for a proof that was made with --since."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check a proof, and say what it attests. It needs no server.

    Exits with 1 if the proof is false, and with 2 if the file cannot be read.
    """
    from kuatia_stream.proofs import Unproven

    trusted, fields = parse_keys(keys), read_json(file)
    if since is None and isinstance(fields, dict) and "old_size" in fields:
        raise WrongUsage(f"{file} proves that one checkpoint extends another: name the older with --since")
    old = read_checkpoint(since) if since else None
    try:
        signed, leaf = _check(fields, trusted, old)
    except Unproven as flaw:
        if as_json:
            print_json({"valid": False, "cause": str(flaw)})
        else:
            say(f"The proof is false: {flaw}.")
        raise typer.Exit(ExitStatus.REFUSED) from None
    except ValueError as flaw:
        raise WrongUsage(f"{file} is not a proof: {flaw}") from None
    if as_json:
        print_json({"valid": True, "origin": signed.origin, "size": signed.size, "leaf": leaf})
        return
    signer = signed.verify(trusted)
    say(f"The proof is true. Key {signer.name}+{signer.id.hex()} signed it, for the ledger {signed.origin}.")
    if old:
        say(f"Its {signed.size:,} leaves begin with the {old.size:,} of the older checkpoint.")
    for line in attested_by(leaf) if leaf else ():
        say(line)


def _check(fields: Any, keys: list["VerifierKey"], old: "Checkpoint | None") -> tuple["Checkpoint", Any]:
    from kuatia_stream.proofs import ConsistencyProof, Proof

    if old:
        (growth := ConsistencyProof.from_json(fields)).verify(old, keys)
        return growth.checkpoint, None
    inclusion = Proof.from_json(fields)
    return inclusion.checkpoint, inclusion.verify(keys)


async def _prove_once_signed(store: "PostgresStore", command_id: str, timeout_s: int) -> "Proof":
    from kuatia_stream.proofs import NotSignedYet, prove

    deadline = time.monotonic() + timeout_s
    while True:
        try:
            return await prove(store, command_id)
        except NotSignedYet:
            if time.monotonic() >= deadline:
                raise
        except NotFound as missing:
            if re.fullmatch("[0-9a-fA-F]{64}", command_id):
                missing.add_note("If this is a transfer's id, `kuatia-stream transfer` shows its command's.")
            raise
        await asyncio.sleep(_POLL_S)


async def _start_series(settings: "Settings") -> "Checkpoint":
    from kuatia_stream.kafka.relay_position import read_position
    from kuatia_stream.proofs import extend_tree
    from kuatia_stream.proofs.signing import load_signing_key, open_signer
    from kuatia_stream.store.postgres import PostgresStore
    from kuatia_stream.worker.wiring import check_position

    if not (key := load_signing_key(settings)):
        raise WrongUsage("--new-series needs the signing key: set KUATIA_SIGNING_KEY_FILE")
    async with await PostgresStore.connect(settings.require_database_url(), access="write") as store:
        # The wrong database, or one whose lost commits are still to be replayed, must not be signed.
        await check_position(settings.topics, store, await read_position(settings))
        await extend_tree(store)
        async with open_signer(settings, store, key) as signer:
            return await signer.start_series()


def _print_utf8(text: str) -> None:
    """Whatever the locale, since the signature lines begin with a dash that ASCII lacks."""
    sys.stdout.flush()
    if buffer := getattr(sys.stdout, "buffer", None):
        buffer.write(text.encode())
    else:
        sys.stdout.write(text)
