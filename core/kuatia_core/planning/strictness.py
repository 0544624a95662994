"""What a strict ledger refuses, beside all that any ledger does."""

from typing import Any

from kuatia_core.accounts import PolicyKind
from kuatia_core.errors import AccountNotExternal, AssetNotFound, InvalidCommand
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.requests import Encoding, Request


def check_strictly(request: Request, encoding: Encoding[Any], draft: Draft) -> Deciding[None]:
    """An account or a code that does not exist is left for the command itself to refuse."""
    if request.unquoted:
        raise InvalidCommand(
            request.unquoted,
            "is a bare number of 2^53 or more, which JavaScript may have rounded: this ledger is strict, so"
            " write it in quotes",
        )
    state = draft.state
    for asset in encoding.assets(request.action):
        if (
            isinstance(asset, int)
            and not state.directory.assets.get(asset)
            and not (yield from draft.asset(asset))
        ):
            raise AssetNotFound(asset)
    for ref in request.externals or encoding.externals(request.action):
        if (account := state.directory.accounts.get(ref) if isinstance(ref, str) else ref) is None:
            continue
        if account not in state.stored_versions:
            yield from draft.read(Needs(accounts={account}))
        if (head := state.accounts.get(account)) and head.policy.kind is not PolicyKind.EXTERNAL:
            raise AccountNotExternal(account)
