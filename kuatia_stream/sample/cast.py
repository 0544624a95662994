"""The marketplace's currencies and accounts. The manual's examples open none of these accounts."""

from typing import NamedTuple

from kuatia_core import Account, AccountPolicy, Asset, CreateAccount, CreateAsset

USD, EUR, KRW = Asset(840, "USD", 2), Asset(978, "EUR", 2), Asset(410, "KRW", 0)
BANK = "banks:northern"
COMMISSION, DELIVERY = "platform:commission", "platform:delivery"

# Roughly what a dollar cent is worth, in each currency's minor units.
_PER_CENT = {USD: 1, EUR: 1, KRW: 14}


class Party(NamedTuple):
    """A customer or a shop. Each trades in one currency."""

    name: str
    asset: Asset

    def money(self, cents: int) -> int:
        return cents * _PER_CENT[self.asset]


def _parties(branch: str, names_by_asset: dict[Asset, str]) -> list[Party]:
    return [
        Party(f"{branch}:{name}", asset) for asset, names in names_by_asset.items() for name in names.split()
    ]


CUSTOMERS = _parties(
    "customers",
    {USD: "amara diego hana idris maya noah priya", EUR: "elif jonas lucia mateo", KRW: "jiwoo minseo"},
)
GOODS = {
    "shops:bluebird-books": ("Field guide", "Atlas", "Cookbook", "Poetry collection"),
    "shops:fern-and-clay": ("Planter", "Stoneware mug", "Vase", "Serving bowl"),
    "shops:summit-outfitters": ("Rain jacket", "Head torch", "Day pack", "Wool socks"),
    "shops:atelier-lune": ("Linen shirt", "Silk scarf", "Canvas tote"),
    "shops:roastery-nord": ("Espresso beans", "Hand grinder", "Filter set"),
    "shops:hanji-paper": ("Notebook", "Brush pen", "Paper lamp"),
}
SHOPS = _parties(
    "shops",
    {
        USD: "bluebird-books fern-and-clay summit-outfitters",
        EUR: "atelier-lune roastery-nord",
        KRW: "hanji-paper",
    },
)


def asset_commands() -> list[CreateAsset]:
    """Under the ids that the manual uses, so that its examples get a duplicate and not a rejection."""
    return [CreateAsset(f"asset-{asset.code.lower()}", asset) for asset in (USD, EUR, KRW)]


def account_commands() -> list[CreateAccount]:
    accounts = [
        Account(name=BANK, policy=AccountPolicy.EXTERNAL),
        Account(name=COMMISSION),
        Account(name=DELIVERY),
        # A shop may owe a little, so that it can refund an order just after a payout.
        *(
            Account(name=shop.name, policy=AccountPolicy.capped_overdraft(-shop.money(500_00)))
            for shop in SHOPS
        ),
        *(Account(name=customer.name) for customer in CUSTOMERS),
    ]
    return [CreateAccount(f"sample-open-{account.name}", account) for account in accounts]
