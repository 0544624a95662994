from kuatia_stream import Account, Commit, CreateAccount, TotalsLine
from tests.statements.steps import ADA, BANK, SHOP, day, pay

PAID = {
    "shops": 1,
    "shops:corner:till": 2,
    "shops:corner-2": 4,
    "shops2": 8,
    "shops-old:x": 16,
    "Shops:x": 32,
}


async def test_totals_match_whole_segments_and_a_trial_balance_comes_to_zero(ledger, monkeypatch):
    monkeypatch.setattr("kuatia_stream.ledger.totals._PAGE_SIZE", 1)
    await ledger.execute(CreateAccount(name, Account(name=name)) for name in [*PAID, "shops:idle"])
    await ledger.execute(CreateAccount(f"open-{id}", Account(id)) for id in (-(2**63), 2**63 - 1))
    payees = {**PAID, SHOP: 64, -(2**63): 128, 2**63 - 1: 256}
    await ledger.execute(Commit(f"pay-{to}", pay(amount, BANK, to), day(2)) for to, amount in payees.items())
    await ledger.commit(pay(3, ADA, SHOP, 978), effective_at=day(1))

    shops, trial = await ledger.totals("shops"), await ledger.totals()

    assert (shops.under, shops.total) == ("shops", {840: 71, 978: 3})
    assert shops.lines == [
        TotalsLine("shops", {840: 1}),
        TotalsLine("shops:corner", {840: 66, 978: 3}),
        TotalsLine("shops:corner-2", {840: 4}),
        TotalsLine("shops:idle", {}),
    ]
    assert trial.total == {840: 0, 978: 0}
    assert [(line.name, line.balances.get(840)) for line in trial.lines] == [
        *[("Shops", 32), ("bank", -511), ("customers", None), ("fees", None)],
        *[("shops", 71), ("shops-old", 16), ("shops2", 8), (None, 384)],
    ]
    assert (await ledger.totals("shops:corner", at=day(1))).total == {840: 0, 978: 3}
    assert (await ledger.totals("shop")).lines == []
