"""Checkpoints, and the proofs that rest on them."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from kuatia_stream import proofs
from kuatia_stream.web import bodies
from kuatia_stream.web.answering import as_json
from kuatia_stream.web.parameters import CommandPath, OldSize, StrictRoute
from kuatia_stream.web.reading import Reading, store_of

router = APIRouter(prefix="/v1", tags=["Checkpoints and proofs"], route_class=StrictRoute)


@router.get("/checkpoint", response_class=PlainTextResponse)
async def get_checkpoint(ledger: Reading) -> Response:
    """The latest signed checkpoint, as text."""
    return PlainTextResponse(str(await proofs.latest_checkpoint(store_of(ledger))))


@router.get("/proofs/{command_id:path}", response_model=bodies.Proof)
async def get_proof(ledger: Reading, command_id: CommandPath) -> Response:
    """A proof of what came of a command. Until a checkpoint covers it, the code is `not_signed_yet`."""
    return as_json((await proofs.prove(store_of(ledger), command_id)).to_json())


@router.get("/consistency/{old_size}", response_model=bodies.ConsistencyProof)
async def get_consistency_proof(ledger: Reading, old_size: OldSize) -> Response:
    """A proof that the latest checkpoint extends an older one."""
    return as_json((await proofs.prove_consistency(store_of(ledger), old_size)).to_json())
