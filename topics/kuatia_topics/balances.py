"""The messages of the balances topic."""

from pydantic import BaseModel, ConfigDict

from kuatia_topics.references import AccountName
from kuatia_topics.values import U32, Id, Sum, optional


class BalanceMessage(BaseModel):
    """The balance of one account in one asset, as far as the view has read the events."""

    model_config = ConfigDict(frozen=True)

    account: Id
    asset: U32
    balance: Sum
    held: Sum | None = optional("What the account's open holds may still take.")
    available: Sum | None = optional("The balance, less what is held.")
    name: AccountName | None = optional("The account's name, if it has one.")
