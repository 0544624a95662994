import pytest


@pytest.fixture(scope="module", autouse=True)
def accounts(kuatia):
    for line in ("99 --policy external", "1", "2", "3", "4 --policy capped_overdraft --floor 0"):
        kuatia.ok(f"open-account {line}")
    kuatia.ok("deposit 1 840 10000 --external 99")


def test_an_order_goes_from_its_hold_to_the_payout(kuatia):
    kuatia.ok("place-hold 1 2 840 50.00 --decimals 2 --expires-in 600 --command-id auth --metadata order=7")
    kuatia.ok("adjust-hold auth 6000 --account 1")
    assert kuatia.ok("capture auth 2000 --command-id ship --json").json["amount"] == "2000"

    assert kuatia.ok("balance 1 840 --json").json == {
        "account": "1",
        "asset": 840,
        "balance": "8000",
        "held": "4000",
        "available": "4000",
    }
    assert ["840", "8000", "4000", "4000"] in kuatia.ok("account 1").rows
    [listed] = kuatia.ok("holds 2 --json").json["items"]
    assert listed == kuatia.ok("hold auth --json").json
    assert (listed["status"], listed["account"], listed["metadata"]) == ("open", "1", {"order": "7"})
    assert listed["legs"] == [
        {"from": "1", "to": "2", "asset": 840, "placed": "5000", "captured": "2000", "remaining": "4000"}
    ]
    assert kuatia.ok("holds 1 --decimals 2").rows[1][:7] == [
        "auth",
        "1",
        "2",
        "840",
        "50.00",
        "20.00",
        "40.00",
    ]

    kuatia.ok("void auth")
    assert ["status", "voided"] in kuatia.ok("hold auth").rows
    assert kuatia.ok("holds 1").out == "No open holds.\n"
    assert ["amount", "500"] in kuatia.ok("refund 500 --of ship").rows
    assert kuatia.ok("sweep 2 99 840 --keep 100 --max 5000 --json").json["amount"] == "1400"
    assert "hold auth, held: account 1 -4000 of 840" in kuatia.ok("events").out
    kuatia.ok("audit")


def test_a_split_and_a_floor(kuatia):
    kuatia.ok("set-floor 4 -1000")

    kuatia.ok("split 4 978 1000 1=30 2:971 3:29")

    assert [kuatia.ok(f"balance {account} 978 --json").json["balance"] for account in (1, 2, 3)] == [
        "30",
        "942",
        "28",
    ]


@pytest.mark.parametrize(
    ("line", "status", "complaint"),
    [
        ("hold nothing", 1, "hold nothing does not exist"),
        ("capture nothing", 1, "hold_not_found"),
        ("holds 404", 1, "account 404 does not exist"),
        ("capture auth 1 --amounts 1,2", 2, "together with AMOUNT"),
        ("adjust-hold auth", 2, "give AMOUNT, --amounts or --expires-in"),
        ("refund 5", 2, "--of"),
        ("split 1 840 10 2", 2, "TO=AMOUNT or TO:WEIGHT"),
        ("split 1 840 10 2=9", 2, "1 of 10 is left over"),
        ("deposit 1 840 5 --external 2", 1, "Account 2 is not external. To open an account for --external"),
        ("set-floor 1 -5", 1, "account_not_capped"),
    ],
)
def test_a_refusal_names_its_cause(kuatia, line, status, complaint):
    result = kuatia(line)

    assert (result.status, complaint in result.out + result.err) == (status, True), result
