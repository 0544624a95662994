"""Reading the files and keys that `verify` and `audit` are given."""

import json
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_stream.cli.failures import WrongUsage

if TYPE_CHECKING:
    from kuatia_stream.proofs import Checkpoint, VerifierKey

_FILE_BYTES_MAX = 64 * 1024 * 1024  # a leaf holds all that its command did

Keys = Annotated[
    list[str] | None,
    typer.Option(
        "--key",
        metavar="VERIFIER_KEY",
        help="The public key that `keygen` printed, or a file that holds it. Repeat it after a rotation.",
    ),
]


def parse_keys(texts: list[str] | None) -> list["VerifierKey"]:
    from kuatia_stream.proofs import VerifierKey

    if not texts:
        raise WrongUsage("--key is needed: the verifier key that `kuatia-stream keygen` printed")
    try:
        return [VerifierKey.parse(_read(Path(text)) if _is_file(text) else text) for text in texts]
    except ValueError as flaw:
        is_lost = any("+" not in text and not _is_file(text) for text in texts)
        raise WrongUsage(f"--key: {flaw}{', and no file has that name' if is_lost else ''}") from None


def read_json(file: Path) -> Any:
    text = _read(file)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as flaw:
        if text.startswith("kuatia-stream/"):
            raise WrongUsage(f"{file} is a checkpoint, not a proof: `audit --checkpoint` takes it") from None
        raise WrongUsage(f"{file} is not JSON, as a proof is: {flaw}") from None


def read_checkpoint(file: Path) -> "Checkpoint":
    """A checkpoint's text, or any JSON object that has it as `checkpoint`, such as a proof."""
    from kuatia_stream.proofs import Checkpoint

    text = _read(file)
    if text.lstrip().startswith("{"):
        text = str(_checkpoint_field(file, text))
    try:
        # Editors and shells change line endings, and the signature is of the text as it was published.
        return Checkpoint.parse(text.replace("\r\n", "\n").strip() + "\n")
    except ValueError as flaw:
        raise WrongUsage(f"{file} is not a checkpoint: {flaw}") from None


def _checkpoint_field(file: Path, text: str) -> object:
    try:
        return json.loads(text)["checkpoint"]
    except (ValueError, KeyError, RecursionError):
        raise WrongUsage(f"{file} is neither a checkpoint nor a proof") from None


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except (OSError, ValueError):  # too long for a name
        return False


def _read(file: Path) -> str:
    try:
        with nullcontext(sys.stdin.buffer) if str(file) == "-" else file.open("rb") as stream:
            data = stream.read(_FILE_BYTES_MAX + 1)
    except OSError as error:
        raise WrongUsage(f"cannot read {file}: {error.strerror}") from None
    if len(data) > _FILE_BYTES_MAX:
        raise WrongUsage(f"{file} is too large to be a proof or a checkpoint")
    try:
        return data.decode(json.detect_encoding(data))  # PowerShell's `>` writes UTF-16
    except UnicodeDecodeError:
        raise WrongUsage(f"{file} is not text") from None
