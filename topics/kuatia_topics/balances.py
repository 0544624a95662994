"""The messages of the balances topic."""

from pydantic import BaseModel, ConfigDict

from kuatia_topics.values import U32, Id, Sum


class BalanceMessage(BaseModel):
    """The balance of one account in one asset, as far as the view has read the events."""

    model_config = ConfigDict(frozen=True)

    account: Id
    asset: U32
    balance: Sum
