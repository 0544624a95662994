"""`create_account`."""

from dataclasses import dataclass, replace

from kuatia_core.accounts import Account, AccountPolicy
from kuatia_core.decoding import Reader
from kuatia_core.errors import AccountAlreadyExists, InvalidCommand
from kuatia_core.events import EventType
from kuatia_core.ids import NO_ID, AccountId
from kuatia_core.limits import check_attachments, check_id, check_integer, check_type, check_user_flags
from kuatia_core.money import MoneyRange
from kuatia_core.names import ACCOUNT_NAME_RULE, is_account_name, suggested_id
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet

_ID_IS_CHOSEN = b"\x01"


@dataclass(frozen=True, slots=True)
class CreateAccount:
    """Store version 1 of an account."""

    command_id: str
    account: Account


@register
class CreateAccountHandler(Handler[CreateAccount]):
    kind, tag = CreateAccount, b"A"

    def check(self, action: CreateAccount, money: MoneyRange) -> None:
        account = action.account
        check_type("account", account, Account)
        if account.name is not None and not (isinstance(account.name, str) and is_account_name(account.name)):
            raise InvalidCommand("account.name", f"must be {ACCOUNT_NAME_RULE}")
        if account.name is None or account.id != NO_ID:
            check_id("account.id", account.id)
        check_integer("account.version", account.version, (1, 1))
        check_type("account.policy", account.policy, AccountPolicy)
        if account.policy.floor is not None:
            check_integer("account.floor", account.policy.floor, (money.min, 0))
        check_user_flags("account.flags", account.flags)
        check_attachments(account.book, account.user_data, account.metadata)

    def encode(self, action: CreateAccount) -> bytes:
        if action.account.id == NO_ID:
            return replace(action.account, id=0).canonical_bytes() + _ID_IS_CHOSEN
        return action.account.canonical_bytes()

    def decode(self, command_id: str, reader: Reader) -> CreateAccount:
        account = reader.account()
        if reader.has_more() and reader.take(1) == _ID_IS_CHOSEN:
            account = replace(account, id=NO_ID)
        return CreateAccount(command_id, account)

    def foresee(self, action: CreateAccount, state: WorkingSet, needs: Needs) -> bool:
        likely_id, name = action.account.id, action.account.name
        if name is not None:
            likely_id = suggested_id(name) if likely_id == NO_ID else likely_id
            state.directory.expected_accounts.setdefault(name, likely_id)
            needs.names.add(name)
        needs.accounts.add(likely_id)
        return False

    def decide(self, action: CreateAccount, step: str | None, draft: Draft) -> Deciding[Outcome]:
        account, name = action.account, action.account.name
        if name is not None:
            if (owner := draft.state.directory.accounts[name]) is not None:
                raise AccountAlreadyExists(owner).named(name)
            draft.grounds.facts.absent_names.add(name)
            if account.id == NO_ID:
                account = replace(account, id=(yield from _free_id(name, draft)))
        if account.id in draft.state.accounts:
            raise AccountAlreadyExists(account.id)
        draft.append_version(account, EventType.ACCOUNT_CREATED)
        return Outcome(action.command_id, account=None if name is None else account.id, name=name)


def _free_id(name: str, draft: Draft) -> Deciding[AccountId]:
    attempt = 0
    while (candidate := suggested_id(name, attempt)) in draft.state.accounts:
        attempt += 1
        yield from draft.read(Needs(accounts={suggested_id(name, attempt)}))
    return candidate
