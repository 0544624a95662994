"""Names and codes become ids before a handler sees its command."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, cast

from kuatia_core.errors import AccountNotFound, AssetNotFound, Rejection
from kuatia_core.ids import AccountRef, AssetRef
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.directory import Directory
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import HANDLERS, Handler, load_for
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.requests import Action, Request
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.tuples import new


def resolve_ahead(
    requests: Sequence[Request], state: WorkingSet
) -> Generator[Needs, None, Sequence[Request]]:
    """A name never changes, so what is found needs no fact. The rest is looked up again in its turn."""
    needs = Needs()
    for request in requests:
        if request.labels:
            needs.names.update(request.labels.names)
            needs.registered.update(request.labels.codes)
    if not needs:
        return requests
    yield needs
    resolver = _Resolver(state.directory)
    return [resolver.ahead(request) if request.labels else request for request in requests]


def resolve_part(request: Request, state: WorkingSet) -> Request:
    """For a part of a command that keeps its labels."""
    return _Resolver(state.directory).ahead(request)


def foresee_labelled(action: Action, state: WorkingSet, needs: Needs) -> bool:
    """As `foresee`, for an action as it was written."""
    try:
        likely = _Guesser(state.directory).resolve(action)
    except Rejection:
        return False
    return HANDLERS[type(likely)].foresee(likely, state, needs)


@dataclass(frozen=True, slots=True)
class _Unresolved:
    command_id: str
    action: Action


class _Resolver:
    """Raises the rejection for the first name or code that is unknown."""

    def __init__(self, directory: Directory) -> None:
        self._directory = directory

    def ahead(self, request: Request) -> Request:
        action: Action = request.action
        if HANDLERS[type(action)].keeps_labels:
            return request
        try:
            action = self.resolve(action)
        except Rejection:
            action = _Unresolved(action.command_id, action)
        return new(Request, (*request[:2], action, *request[3:]))

    def resolve(self, action: Action) -> Any:
        return HANDLERS[type(action)].relabel(action, self.account, self.asset)

    def account(self, ref: AccountRef) -> int:
        if not isinstance(ref, str):
            return ref
        if (account := self._directory.accounts[ref]) is None:
            raise AccountNotFound(None).named(ref)
        return account

    def asset(self, ref: AssetRef) -> int:
        if not isinstance(ref, str):
            return ref
        if (asset := self._directory.assets[ref]) is None:
            raise AssetNotFound(None, ref)
        return asset.id


class _Guesser(_Resolver):
    """Also takes what earlier commands are expected to create."""

    def account(self, ref: Any) -> int:
        expected = self._directory.expected_accounts
        return (
            expected[ref]
            if ref in expected and self._directory.accounts[ref] is None
            else super().account(ref)
        )

    def asset(self, ref: Any) -> int:
        expected = self._directory.expected_assets
        return (
            expected[ref] if ref in expected and self._directory.assets[ref] is None else super().asset(ref)
        )


class _UnresolvedHandler(Handler[_Unresolved]):
    """It has no bytes of its own: its request keeps those of the command as it was written."""

    def encode(self, action: _Unresolved) -> bytes:
        raise TypeError("only the command itself is encoded")

    def decode(self, command_id: str, reader: object) -> _Unresolved:
        raise TypeError("only the command itself is decoded")

    def foresee(self, action: _Unresolved, state: WorkingSet, needs: Needs) -> bool:
        return foresee_labelled(action.action, state, needs)

    def answer(self, request: Request, draft: Draft) -> Deciding[Outcome]:
        try:
            action = _Resolver(draft.state.directory).resolve(cast("_Unresolved", request.action).action)
        except Rejection:
            return (yield from super().answer(request._replace(externals=()), draft))
        request = request._replace(action=action)
        yield from load_for(request, draft)
        return (yield from HANDLERS[type(action)].answer(request, draft))

    def decide(self, action: _Unresolved, step: str | None, draft: Draft) -> Outcome:
        facts = draft.grounds.facts
        try:
            _Resolver(draft.state.directory).resolve(action.action)
        except AccountNotFound as unknown:
            facts.absent_names.add(unknown.name or "")
            raise
        except AssetNotFound as unknown:
            facts.absent_assets.add(unknown.asset_code or "")
            raise
        raise AssertionError("`answer` hands a command on once it resolves")


HANDLERS[_Unresolved] = _UnresolvedHandler()
