import csv
import io
import json
from pathlib import Path

import pytest

from kuatia_core import MONEY_64
from kuatia_stream.command_files import CommandFileError, read_command_file

SAMPLE = (Path(__file__).parent / "samples" / "payments.csv").read_text(encoding="utf-8")
ROWS = list(csv.reader(SAMPLE.splitlines()))
HEADER = ",".join(ROWS[0]) + "\n"
MEANING = [
    ("top-up-1", {"kind": "deposit", "to": "1001", "asset": 840, "amount": "1250000", "external": "99"}),
    ("café-2", {"kind": "pay", "from": "1001", "to": "9007199254740993", "asset": 840, "amount": "1050"}),
    ('order 3, part "b"', {"kind": "pay", "from": "1001", "to": "1002", "asset": 840, "amount": "123456"}),
    ("cash-4", {"kind": "withdraw", "from": "1002", "asset": 840, "amount": "500", "external": "99"}),
    ("fix-5", {"kind": "movement", "from": "-7", "to": "1002", "asset": 978, "amount": "-25"}),
]


def written(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def read(text, **options):
    messages = [json.loads(command.value) for command in read_command_file(text.encode(), **options)]
    return [(message["command_id"], *message["movements"]) for message in messages]


def faults(text, **options):
    with pytest.raises(CommandFileError) as refused:
        read(text, **options)
    return [str(fault) for fault in refused.value.faults]


def with_amounts(*amounts, separator=","):
    rows = [[f"c{index}", "movement", 1, 2, 840, amount, ""] for index, amount in enumerate(amounts)]
    return written([ROWS[0], *rows], delimiter=separator)


VARIANTS = {
    "clean": SAMPLE,
    "semicolons": written(ROWS, delimiter=";"),
    "semicolons and decimal commas": written(ROWS, delimiter=";").replace(".", ","),
    "tabs": written(ROWS, delimiter="\t"),
    "bars": written(ROWS, delimiter="|"),
    "all quoted": written(ROWS, quoting=csv.QUOTE_ALL),
    "spaces around quotes": written(ROWS, quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "padded": written([[f" {cell}\xa0" for cell in row] for row in ROWS]),
    "header case": SAMPLE.replace(HEADER, "Command ID,KIND,From,To,Asset,Amount,External\n"),
    "kind case": SAMPLE.replace(",pay,", ",Pay,"),
    "columns reordered": written([row[::-1] for row in ROWS]),
    "title": 'sep=,\n[Draft] "Payments", May 2026,,,\n\n' + SAMPLE,
    "blank rows": SAMPLE.replace("\n", "\n\n,,,,,,\n  \n"),
    "comments": SAMPLE.replace("\n", "\n# checked\n"),
    "fenced": f"```csv\n{SAMPLE}```\n",
    "empty columns around": written([["", *row, "", ""] for row in ROWS]),
    "notes": written([[*ROWS[0], "Remarks"], *([*row, "ok, 2"] for row in ROWS[1:])]),
    "trailing separators dropped": SAMPLE.replace(",\n", "\n").rstrip(),
    "no final line end": SAMPLE.rstrip(),
    "files joined": SAMPLE.replace("cash-4", f"\ufeff{HEADER}cash-4"),
    "nulls": SAMPLE.replace(",\n", ",NULL\n").replace(",,", ",\\N,"),
    "ids as floats": SAMPLE.replace(",1001,", ",1001.0,"),
    "ids guarded as text": SAMPLE.replace(",1001,", ',="1001",').replace(",1002,", ",'1002,"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_means_the_same_however_it_was_saved(name):
    assert read(VARIANTS[name], decimals=2) == MEANING


def test_each_command_has_its_line_id_and_key():
    commands = read_command_file(f"Title\n\n{SAMPLE}".encode(), decimals=2)
    assert [command[:3] for command in commands[::3]] == [(4, "top-up-1", b"1001"), (7, "cash-4", b"1002")]


@pytest.mark.parametrize(
    ("text", "decimals", "minor_units"),
    [
        ("1050", None, 1050),
        ("1 050", None, 1050),
        ("1,234,567", None, 1234567),
        ("1050.00", 0, 1050),
        ("10", 2, 1000),
        ("+10.5", 2, 1050),
        (".5", 2, 50),
        ("\u221210,50", 2, -1050),
        ("10.5000", 2, 1050),
        ("0.500", 2, 50),
        ("1,234.50", 2, 123450),
        ("1.234,50", 2, 123450),
        ("1\u202f234,50", 2, 123450),
        ("1'234.50", 2, 123450),
        ("1,23,456.00", 2, 12345600),
        ("90071992547409.93", 2, 9007199254740993),
        ("-1.250", 3, -1250),
        ("150188698577.042438264952193024", 18, 150188698577042438264952193024),
    ],
)
def test_an_amount_with_one_reading_is_read_exactly(text, decimals, minor_units):
    ((_, movement),) = read(with_amounts(text), decimals=decimals)
    assert movement["amount"] == str(minor_units)


@pytest.mark.parametrize(
    ("text", "decimals", "cause"),
    [
        *(("1,234", decimals, "is ambiguous") for decimals in (None, 0, 2, 3)),
        ("1.000", 2, "is ambiguous"),
        ("10.50", None, "give --decimals"),
        ("2500.00", None, "give --decimals"),
        ("0.505", 2, "more than 2 decimals"),
        ("1.23E+18", None, "spreadsheet drops digits"),
        ("1,23E+18", 2, "spreadsheet drops digits"),
        *(
            (text, 2, "is not a number")
            for text in ("$5", "--5", "1,2,3", "12 34", "1.234.56", "5.", "²", "(5)")
        ),
        ("", 2, "is missing"),
        (str(2**63), None, "64-bit money"),
        pytest.param("9" * 10_000, None, "must be from", id="long"),
    ],
)
def test_any_other_amount_is_refused_with_its_line_and_cause(text, decimals, cause):
    (fault,) = faults(with_amounts("1", text), decimals=decimals, money=MONEY_64)
    assert fault.startswith("line 3: amount: ")
    assert cause in fault


@pytest.mark.parametrize(("doubtful", "proof"), [("1.250", "0.500"), ("1,250", "0,500")])
def test_three_decimals_are_taken_only_where_the_file_shows_its_decimal_mark(doubtful, proof):
    assert read(with_amounts(doubtful, proof, separator=";"), decimals=3)[0][1]["amount"] == "1250"
    for amounts in ([doubtful], [doubtful, "0.5", "0,5"], [doubtful, f"1{doubtful[1]}000{doubtful[1]}000"]):
        (fault,) = faults(with_amounts(*amounts, separator=";"), decimals=3)
        assert fault.startswith(f"line 2: amount: '{doubtful}' is ambiguous")


def test_every_bad_row_is_reported():
    rows = {
        "a,pay,1,2,840,1,234": "external: must be empty in a pay",
        "b,deposit,,2,840,1,234,99": "cell 8: '99' is out of place",
        'c,pay,1,2,840,"5': "a quote is misplaced",
        "d,gift,1,2,840,5,": "kind: must be one of",
        "e,deposit,1,2,840,5,99": "from: must be empty in a deposit",
        "f,pay,1,,840,5,": "to: is missing",
        "g,pay,1,9.0072E+15,840,5,": "to: '9.0072E+15' is in floating-point",
        "h,pay,1,9007199254740992.0,840,5,": "to: '9007199254740992.0' is in floating-point",
        "i,pay,1,2.000,840,5,": "to: '2.000' is ambiguous",
        "j,pay,1,2.5,840,5,": "to: '2.5' is not a whole number",
        "k,pay,1,2,US$,5,": "asset: 'US$' is not a number",
        "k2,pay,1,2,USD,5,": "asset: no asset has the code USD",
        "l,pay,1,2,840,0,": "amount: must be positive",
        "1.23457E+17,pay,1,2,840,5,": "command_id: '1.23457E+17' is in floating-point",
        "\x1b[2J,pay,1,2,840,5,": "command_id: must be text",
        "# m,pay,1,2,840,5,": "command_id: '# m' may be a row commented out",
        "Total,,,,,35,": "kind: is missing",
    }
    found = faults(HEADER + "".join(f"{row}\nfine,pay,1,2,840,5,\n" for row in rows))
    for index, (fault, cause) in enumerate(zip(found, rows.values(), strict=True)):
        assert fault.startswith(f"line {2 + 2 * index}: {cause}")


@pytest.mark.parametrize("command_id", ["#1001", "007", "12e45", "null", "'quoted", "a\u2028b"])
def test_an_id_stays_the_text_that_it_is(command_id):
    assert read(f"{HEADER}{command_id},pay,1,2,840,5,\n")[0][0] == command_id


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEADER.replace("external", "book"), "line 1: unknown column 'book'"),
        (HEADER.replace("external", "Amount"), "line 1: the column amount is repeated"),
        (HEADER.replace("asset,", ""), "line 1: the column asset is missing"),
        ("a,pay,1,2,840,5,\n", "line 1: found neither JSON nor a CSV header"),
        (f"a,pay,1,2,840,5,\n{HEADER}", "line 1: looks like a command"),
        (
            HEADER.replace("external", "note") + "a,pay,1,2,840,1,234\n",
            "line 2: cell 7: '234' is out of place",
        ),
        (f"{HEADER}a,pay,1,2,840,2500,\nb,pay,1,2,840,25", "line 3: row: is shorter than the others"),
    ],
)
def test_a_file_whose_shape_could_hide_a_mistake_is_refused(text, expected):
    (fault,) = faults(text)
    assert fault.startswith(expected)
