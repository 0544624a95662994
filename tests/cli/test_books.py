"""Names, codes and dates, on a strict ledger."""

import csv
import io
import os
import pty
from contextlib import suppress

import pytest
from beancount import loader

from kuatia_stream.answers import statement_forms

KAFKA_ONLY = {"KUATIA_DATABASE_URL": ""}
BERLIN = "--timezone Europe/Berlin"
# In Berlin, 2025-03-30 had 23 hours and 2025-10-26 had 25. Each amount is a digit of its own.
DATED = {
    "2025-03-29T22:59:59.999Z": 1,
    "2025-03-29T23:00:00.000Z": 10,
    "2025-03-30T21:59:59.999Z": 100,
    "2025-03-30T22:00:00.000Z": 1_000,
    "2025-10-25T22:00:00.000Z": 10_000,
    "2025-10-26T22:59:59.999Z": 100_000,
    "2025-10-26T23:00:00.000Z": 1_000_000,
}


def top_up(command_id, to, amount, asset="USD", **fields):
    movement = {"kind": "deposit", "to": to, "asset": asset, "amount": str(amount), "external": "bank"}
    return {"type": "commit", "command_id": command_id, "movements": [movement], **fields}


@pytest.fixture(scope="module", autouse=True)
def ids(kuatia):
    kuatia.ok("init --strict")
    kuatia.ok("create-asset USD")
    kuatia.ok("create-asset JPY")
    policies = dict.fromkeys(
        ["ada", "eve", "saver", "shops:corner", "malls:north:7", "@home"], "no_overdraft"
    )
    opened = [
        {"type": "create_account", "command_id": f"open-{name}", "account": {"name": name, "policy": policy}}
        for name, policy in (policies | {"bank": "external"}).items()
    ]
    dated = [top_up(f"d{amount}", "saver", amount, effective_at=at) for at, amount in reversed(DATED.items())]
    sent = kuatia.send([*opened, *dated, top_up("usd", "ada", 100_000), top_up("yen", "ada", 9_000, "JPY")])
    assert sent.status == 0, sent
    return {receipt["name"]: receipt["account"] for receipt in sent.json_lines if "name" in receipt}


def balance(kuatia, line):
    return int(kuatia.ok(f"balance {line} --json").json["balance"])


def test_assets_come_from_iso_4217_or_from_flags(kuatia):
    assert ["asset", "XAU,", "id", "959,", "4", "decimals"] in kuatia.ok("create-asset XAU --decimals 4").rows
    kuatia.ok("create-asset POINTS --id 1 --decimals 0")

    assert kuatia.ok("assets --json").json_lines == [
        {"id": 1, "code": "POINTS", "decimals": 0},
        {"id": 392, "code": "JPY", "decimals": 0},
        {"id": 840, "code": "USD", "decimals": 2},
        {"id": 959, "code": "XAU", "decimals": 4},
    ]
    assert ["840", "USD", "2"] in kuatia.ok("assets").rows


def test_an_account_is_opened_by_name_and_its_floor_is_read_in_an_asset(kuatia):
    opened = kuatia.ok("create-account credit --policy capped_overdraft --floor -5 --asset USD")
    assert ["account", "-7"] in kuatia.ok("create-account -7 --name minus").rows
    kuatia.ok("pay credit minus USD 5")

    account = kuatia.ok("account credit --json").json
    assert ["account", account["id"]] in opened.rows
    assert (account["name"], account["floor"], balance(kuatia, "-7 840")) == ("credit", "-500", 500)
    assert "would have USD -5.01, below its floor USD -5.00" in kuatia("pay credit minus USD 0.01").out
    assert "holds USD with 2 decimals" in kuatia("set-floor credit -900 --asset JPY").err
    kuatia.ok("set-floor credit -9.50 --asset USD")
    assert "-950 minor units: USD -9.50" in kuatia.ok("account credit").out


def test_an_amount_is_in_major_units_beside_a_code_and_minor_beside_a_number(kuatia, ids):
    kuatia.ok("pay ada eve USD 10.50")
    kuatia.ok("pay ada eve USD 2", **KAFKA_ONLY)
    kuatia.ok(f"pay ada {ids['eve']} 840 3")
    kuatia.ok("withdraw eve USD 0.01 --external bank")

    assert kuatia.ok("balance eve 840").rows[1] == [ids["eve"], "eve", "USD", "12.52", "0.00", "12.52"]
    assert kuatia.ok("balance eve USD --json").json == {
        "account": ids["eve"],
        "name": "eve",
        "asset": 840,
        "balance": "1252",
        "held": "0",
        "available": "1252",
    }


def test_a_database_that_refuses_a_writer_does_not_stop_it(kuatia):
    missing = kuatia.settings.require_database_url() + "_missing"

    assert "saver has JPY 0 and needs JPY 5" in kuatia("pay saver ada JPY 5", KUATIA_DATABASE_URL=missing).out


def test_an_order_by_name_shows_its_names_and_links(kuatia, ids):
    kuatia.ok("place-hold ada shops:corner USD 50 --command-id auth --metadata order=7")
    assert "hold auth is in USD, not in JPY" in kuatia("capture auth 20 --asset JPY").err
    assert "contradicts USD" in kuatia("adjust-hold auth 20 --decimals 0").err
    kuatia.ok("adjust-hold auth 60 --asset USD --account ada")
    shipped = kuatia.ok("capture auth 20 --asset USD --command-id ship --effective-at 2025-12-01")
    assert "the payment is in USD, not in JPY" in kuatia("refund 5 --of ship --asset JPY").err
    refund = kuatia.ok(
        "refund 5 --of ship --asset USD --effective-at 2025-12-02 --metadata why=late --json"
    ).json

    assert ["amount", "USD", "20.00"] in shipped.rows
    assert ["amount", "USD", "20.00"] in kuatia.ok("receipt ship").rows
    [leg] = kuatia.ok("hold auth --json").json["legs"]
    assert (leg["from_name"], leg["to_name"], leg["remaining"]) == ("ada", "shops:corner", "4000")
    assert kuatia.ok("holds ada").rows[1][1:7] == [
        ids["ada"],
        "ada",
        leg["to"],
        leg["to_name"],
        "USD",
        "50.00",
    ]
    paid, refunded = kuatia.ok("history shops:corner --asset USD --json").json["items"]
    assert (paid["command_id"], paid["hold"], paid["effective_at"]) == (
        "ship",
        "auth",
        "2025-12-01T00:00:00.000Z",
    )
    assert (refunded["refunds"], refunded["amount"]) == (paid["transfer_id"], "-500")
    shown = kuatia.ok("transfer --json", paid["transfer_id"]).json
    assert (shown["refunded_by"], shown["metadata"]) == ([refund["transfer_id"]], {"order": "7"})
    assert {made["owner_name"] for made in shown["envelope"]["creates"]} == {"ada", "shops:corner"}
    assert ["refunded", "by", refund["transfer_id"]] in kuatia.ok("transfer", paid["transfer_id"]).rows
    [found] = kuatia.ok("transfers --metadata why=late --json").json["items"]
    assert (found["transfer_id"], found["effective_at"][:10]) == (refund["transfer_id"], "2025-12-02")


def test_a_bare_figure_stays_minor_units_and_is_shown_in_its_asset(kuatia):
    def warning(figure, sums):
        advice = "For amounts in USD, add --asset USD."
        return f"warning: {figure} counts minor units, and comes to {sums}. {advice}\n"

    kuatia.ok("place-hold ada eve USD 3 --command-id bare")
    captured = kuatia("capture bare 120 --command-id bare-1")
    assert (captured.status, captured.err) == (0, warning(120, "USD 1.20"))
    assert ["amount", "USD", "1.20"] in captured.rows
    assert "has only USD 1.80 left" in kuatia("capture bare 181").out
    assert kuatia("adjust-hold bare --amounts 250").err == warning(250, "USD 2.50")
    refunded = kuatia("refund 20 --of bare-1")
    assert (refunded.err, ["amount", "USD", "0.20"] in refunded.rows) == (warning(20, "USD 0.20"), True)

    assert kuatia.ok("capture bare 1 --json").json["amount"] == "1"
    for url in ("", kuatia.settings.require_database_url() + "_missing", "nonsense"):
        assert ["amount", "1"] in kuatia.ok("capture bare 1", KUATIA_DATABASE_URL=url).rows
    assert ["amount", "USD", "1.26"] in kuatia.ok("capture bare").rows
    assert ["status", "rejected"] in kuatia(f"refund 1 --transfer-id {'0' * 64}").rows

    assert "comes to USD -0.50" in kuatia("create-account tab --policy capped_overdraft --floor -50").err
    kuatia.ok("pay tab eve USD 0.10")
    assert kuatia("set-floor tab -70").err == warning(-70, "USD -0.70")


def test_an_asset_without_decimals_needs_no_warning(kuatia):
    kuatia.ok("place-hold ada eve JPY 30 --command-id bare-yen")

    assert ["amount", "JPY", "12"] in kuatia.ok("capture bare-yen 12").rows


def test_an_exact_reversal_shows_the_command_that_asked_for_it(kuatia):
    paid = kuatia.ok("pay ada shops:corner JPY 7 --command-id slip --json").json["transfer_id"]
    undone = kuatia.send([{"type": "reverse", "command_id": "undo", "transfer_id": paid}]).json["transfer_id"]

    assert kuatia.ok("transfer --json", paid).json["reversed_by"] == undone
    assert kuatia.ok("history shops:corner --asset JPY").rows[-1][1:] == [
        *["JPY", "-7", "0", "undo", undone, "reverses", paid]
    ]


def test_shares_take_names_with_colons_and_totals_sum_them(kuatia):
    kuatia.ok("split ada USD 10 malls:north:7=1.50 malls:north:7:1 ada:1 --effective-at 2025-11-03")
    swept = kuatia.ok("sweep malls:north:7 USD --external bank --keep 5 --effective-at 2025-11-04")

    assert ["amount", "USD", "0.75"] in swept.rows
    assert kuatia.ok("totals --under malls --at 2025-11-03").rows[1:] == [
        ["malls:north", "USD", "5.75"],
        ["(total)", "USD", "5.75"],
    ]
    trial = kuatia.ok("totals --json").json
    assert trial["total"] == [{"asset": 392, "balance": "0"}, {"asset": 840, "balance": "0"}]
    assert {"name": "saver", "balances": [{"asset": 840, "balance": "1111111"}]} in trial["lines"]


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("pay 1 2 840 0", 2, "the amount must be positive, not 0"),
        ("capture auth 0", 2, "the amount must be positive"),
        ("capture auth --amounts 1,-1", 2, "each of --amounts must be zero or more"),
        ("sweep ada eve USD --keep -1", 2, "--keep must be zero or more"),
        ("sweep ada ada USD", 2, "TO must not be the account that is swept"),
        ("set-floor ada 5", 2, "the floor must be zero or less"),
        ("create-account x --flags 1", 2, "--flags may set only bits"),
        ("split ada USD 1 eve=2", 2, "come to USD 2.00, which is more than USD 1.00"),
        ("split ada USD 1 shops:corner", 2, "TO=AMOUNT or TO:WEIGHT"),
        (f"pay ada eve 840 {2**63}", 1, "the amount does not fit this ledger's 64-bit money\n"),
        (f"capture auth {2**63}", 1, "the amount is too large for this ledger"),
        ("pay ada eve JPY 1.5", 2, "more than 0 decimals, which is what JPY has"),
        ("pay ada eve 392 1500 --decimals 2", 2, "--decimals 2 contradicts JPY"),
        ("balance ada JPY --decimals 2", 2, "--decimals 2 contradicts JPY"),
        ("pay ada eve EUR 1", 1, "create-asset EUR"),
        ("pay ada nobody USD 1", 1, "account nobody does not exist"),
        ("pay bank ada USD 5000", 1, "does not cover USD 5000.00: to bring money in, use deposit"),
        ("withdraw ada USD 1 --external eve", 1, "account_not_external"),
        ("deposit ada USD 1 --external eve", 1, "Account eve is not external"),
        ("sweep ada USD --external eve", 1, "account_not_external"),
        ("statement nobody USD --json", 1, "account nobody does not exist"),
    ],
)
def test_a_refusal_is_in_the_command_lines_words(kuatia, line, status, words):
    result = kuatia(line)

    assert (result.status, words in result.out + result.err) == (status, True), result


def test_a_stored_rejection_says_that_it_is_one_and_what_to_do(kuatia):
    line = "deposit late USD 1 --external bank --command-id early"
    assert kuatia(line).err == ""
    kuatia.ok("create-account late")

    status, out, err = kuatia(line)

    assert (status, "account late does not exist" in out) == (1, True)
    assert "stored outcome of command 'early'" in err
    assert "new --command-id" in err


@pytest.mark.parametrize(
    ("day", "opening", "closing"),
    [("2025-03-30", 1, 111), ("2025-10-26", 1_111, 111_111)],
    ids=["23h", "25h"],
)
def test_a_day_is_whole_however_long_it_is(kuatia, day, opening, closing):
    period = f"--from {day} --to {day} {BERLIN} --json"
    statement = kuatia.ok(f"statement saver USD {period}").json

    assert balance(kuatia, f"saver USD --at {day} {BERLIN}") == closing
    assert (statement["opening"], statement["closing"]) == (str(opening), str(closing))
    assert [line["command_id"] for line in statement["lines"]] == [
        each["command_id"] for each in kuatia.ok(f"transfers --account saver {period}").json["items"]
    ]
    assert len(statement["lines"]) == 2


def test_a_statement_is_the_same_in_every_form_and_in_runs_of_any_length(kuatia, ids, monkeypatch):
    whole = kuatia.ok("statement saver USD --json").json
    monkeypatch.setattr(statement_forms, "_RUN_LINES", 2)

    assert kuatia.ok("statement saver USD --json").json == whole
    assert [(line["effective_at"], int(line["amount"])) for line in whole["lines"]] == [*DATED.items()]
    assert whole["lines"][0]["counterparties"] == [{"account": ids["bank"], "name": "bank"}]
    sheet = [*csv.DictReader(io.StringIO(kuatia.ok(f"statement saver USD --csv {BERLIN}").out))]
    assert [sheet[-1][name] for name in ("effective_at", "asset", "balance")] == [
        *["2025-10-27T00:00:00.000+01:00", "USD", "11111.11"]
    ]
    rows = kuatia.ok("statement saver USD").rows
    assert [row[2] for row in rows if row and row[0] in DATED] == [row["balance"] for row in sheet]
    assert rows[-1] == ["closing", "11111.11"]
    assert kuatia.ok("statement saver USD --to 2020-01-01 --json").json["lines"] == []


def test_transfers_come_in_pages_whose_cursor_keeps_the_filters(kuatia):
    first = kuatia.ok("transfers --account saver --from 2025-10-01 --limit 2 --json").json
    rest = kuatia.ok("transfers --json --cursor", first["next_cursor"]).json

    assert [each["command_id"] for each in first["items"] + rest["items"]] == [
        "d10000",
        "d100000",
        "d1000000",
    ]
    assert "(saver) +0.01 USD" in kuatia.ok("transfers --to 2025-03-29T22:59:59.999Z").out


def test_csv_holds_no_formula_and_a_negative_amount_stays_a_number(kuatia):
    note = '=1+1,"\r\n\x1b\x9bé'
    kuatia.ok("pay ada @home JPY 5 --command-id", "=SUM(A1)", "--metadata", f"note={note}")

    *_, row = csv.DictReader(io.StringIO(kuatia.ok("statement ada JPY --csv").out))

    assert (row["command_id"], row["counterparty_names"], row["amount"]) == ("'=SUM(A1)", "'@home", "-5")
    assert row["metadata"] == r'{"note": "=1+1,\"\r\n\u001b\u009bé"}'


def test_known_at_repeats_a_statement_and_a_closed_period_stays_as_it_is(kuatia):
    line = "statement @home USD --from 2025-01-01 --to 2025-01-31 --json"
    before = kuatia.ok(line).json
    late = "deposit @home USD 1 --external bank --effective-at"
    kuatia.ok(f"{late} 2025-01-31")
    kuatia.ok(f"close-period 2025-02-01 {BERLIN}")

    assert "period_closed" in kuatia(f"{late} 2025-01-31T22:59:59Z").out
    kuatia.ok(f"{late} 2025-02-01 {BERLIN}")
    assert kuatia.ok(line).json["closing"] == "200"
    assert kuatia.ok(f"{line} --known-at {before['known_at']}").json == before
    assert balance(kuatia, f"@home USD --known-at {before['known_at']}") == 0
    log = kuatia.ok("events").out
    assert "before 2025-01-31T23:00:00.000Z" in log
    assert "asset 840 is USD" in log
    assert {delta["name"] for delta in kuatia.ok("events --json").json_lines[-1]["deltas"]} == {
        "@home",
        "bank",
    }


def test_the_export_includes_its_last_day_and_draws_its_bar_only_on_stderr(kuatia):
    screen, terminal = pty.openpty()
    line = f"export --format beancount --to 2025-03-30 {BERLIN}"
    with kuatia.process(line, stderr=terminal, env=kuatia.environment | {"TERM": "xterm"}) as process:
        os.close(terminal)
        out, shown = process.stdout.read(), b""
        with suppress(OSError):  # how Linux says that the other side has closed
            while more := os.read(screen, 4096):
                shown += more
        os.close(screen)

    entries, errors, _ = loader.load_string(out)
    legs = [leg for entry in entries for leg in getattr(entry, "postings", ())]
    assert (errors, b"Exporting" in shown) == ([], True)
    assert str(sum(leg.units.number for leg in legs if "saver" in leg.account.lower())) == "1.11"


def test_a_wide_id_or_amount_that_was_typed_is_not_taken_for_a_rounded_one(kuatia):
    wide = 2**60 + 1
    kuatia.ok(f"create-account {wide}")
    kuatia.ok(f"deposit {wide} 392 {wide} --external bank")
    rows = f"command_id,kind,from,external,asset,amount\nwide-1,withdraw,{wide},bank,392,{wide - 1}\n"
    kuatia.ok("send -", stdin=rows.encode())

    assert balance(kuatia, f"{wide} JPY") == 1


def test_an_asset_that_takes_a_currencys_number_is_warned_of(kuatia):
    status, _, err = kuatia("create-asset MILES --id 826 --decimals 0")

    assert (status, "in ISO 4217, 826 is GBP" in err) == (0, True)
