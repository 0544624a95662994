"""`create_account`."""

from dataclasses import dataclass

from kuatia_core.accounts import Account, AccountPolicy
from kuatia_core.decoding import Reader
from kuatia_core.errors import AccountAlreadyExists
from kuatia_core.events import EventType
from kuatia_core.limits import check_attachments, check_id, check_integer, check_type, check_user_flags
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet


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
        check_id("account.id", account.id)
        check_integer("account.version", account.version, (1, 1))
        check_type("account.policy", account.policy, AccountPolicy)
        if account.policy.floor is not None:
            check_integer("account.floor", account.policy.floor, (money.min, 0))
        check_user_flags("account.flags", account.flags)
        check_attachments(account.book, account.user_data, account.metadata)

    def encode(self, action: CreateAccount) -> bytes:
        return action.account.canonical_bytes()

    def decode(self, command_id: str, reader: Reader) -> CreateAccount:
        return CreateAccount(command_id, reader.account())

    def foresee(self, action: CreateAccount, state: WorkingSet, needs: Needs) -> bool:
        needs.accounts.add(action.account.id)
        return False

    def decide(self, action: CreateAccount, step: str | None, draft: Draft) -> Outcome:
        if action.account.id in draft.state.accounts:
            raise AccountAlreadyExists(action.account.id)
        draft.append_version(action.account, EventType.ACCOUNT_CREATED)
        return Outcome(action.command_id)
