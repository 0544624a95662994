"""A command's proof, as a file to keep."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from kuatia_stream.ledger import Ledger
from kuatia_stream.proofs import prove
from kuatia_stream.proofs.tree import Tree
from kuatia_stream.web.answering import as_json
from kuatia_stream.web.reading import Reading, store_of

router = APIRouter()


@router.get("/proofs")
async def proof(ledger: Reading, command_id: Annotated[str, Query(alias="id")]) -> Response:
    response = as_json((await prove(store_of(ledger), command_id)).to_json())
    response.headers["Content-Disposition"] = 'attachment; filename="proof.json"'
    return response


async def has_checkpoints(ledger: Ledger) -> bool:
    return await Tree(store_of(ledger)).get_checkpoint() is not None
