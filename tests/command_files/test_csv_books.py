"""Names, codes and metadata in CSV."""

import csv
import io

import pytest

from tests.command_files.books import check, faults, read, table

SAMPLE = """\
command_id,kind,from,to,asset,amount,external,effective_at,metadata.OrderId,metadata.memo
top-up-1,deposit,,customers:Ada,USD,12500.00,bank,2024-03-04,007,"two, ""large""
ones"
sale-2,pay,customers:Ada,1002,JPY,1500,,,,NULL
cash-3,withdraw,1002,,999,525,bank,2024-03-25T14:30:05+01:00,,
"""
ROWS = [*csv.reader(io.StringIO(SAMPLE))]
MEANING = [
    {
        "type": "commit",
        "command_id": "top-up-1",
        "movements": [
            {
                "kind": "deposit",
                "to": "customers:Ada",
                "asset": "USD",
                "amount": "1250000",
                "external": "bank",
            }
        ],
        "metadata": {"OrderId": "007", "memo": 'two, "large"\nones'},
        "effective_at": "2024-03-04T00:00:00.000Z",
    },
    {
        "type": "commit",
        "command_id": "sale-2",
        "movements": [
            {"kind": "pay", "from": "customers:Ada", "to": "1002", "asset": "JPY", "amount": "1500"}
        ],
        "metadata": {"memo": "NULL"},
    },
    {
        "type": "commit",
        "command_id": "cash-3",
        "movements": [
            {"kind": "withdraw", "from": "1002", "asset": 999, "amount": "525", "external": "bank"}
        ],
        "effective_at": "2024-03-25T13:30:05.000Z",
    },
]


def written(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


VARIANTS = {
    "clean": SAMPLE,
    "windows": SAMPLE.replace("\n", "\r\n"),
    "semicolons": written(ROWS, delimiter=";").replace("12500.00", "12.500,00"),
    "all quoted": written(ROWS, quoting=csv.QUOTE_ALL),
    "columns reordered": written([row[::-1] for row in ROWS]),
    "trailing separators": written([[*row, ""] for row in ROWS]),
    "trailing separators below the header": written([ROWS[0], *([*row, ""] for row in ROWS[1:])]),
    "trailing separators dropped": SAMPLE.replace(",,\n", "\n"),
    "header case": SAMPLE.replace("effective_at", "Effective At").replace("metadata.", "METADATA."),
    "files joined": SAMPLE.replace("cash-3", SAMPLE.partition("\n")[0] + "\ncash-3"),
    "code in lower case": SAMPLE.replace("USD", "usd"),
    "guarded as text": SAMPLE.replace(",customers", ",'customers").replace("007", '="007"'),
    "no date": SAMPLE.replace("1500,,", "1500,NULL,NULL"),
    "thousands": SAMPLE.replace("1500", '"1,500"'),
    "exponents": SAMPLE.replace("12500.00", "1.250000E+04").replace("1500", "1.500000E+03"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_means_the_same_however_it_was_saved(name):
    assert read(VARIANTS[name]) == MEANING


def amounts(*cells, **options):
    rows = [f"c{index},pay,a,b,{cell}" for index, cell in enumerate(cells)]
    return [int(command["movements"][0]["amount"]) for command in read(table(*rows), **options)]


def test_each_code_has_its_own_decimals_and_a_number_has_none():
    assert amounts("USD,7", "JPY,7", "KWD,7", "KWD,1.250", "978,7") == [700, 7, 7000, 1250, 7]


def test_beside_a_code_the_other_amounts_tell_thousands_from_decimals():
    assert amounts('USD,"1,500"', "USD,1.500", "USD,0.25") == [150000, 150, 25]
    assert amounts("JPY,1.500", 'USD,"0,25"') == [1500, 25]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,b,JPY,1.5", "amount: '1.5' has more than 0 decimals, which is what JPY has"),
        ('a,b,JPY,"1,500"', "amount: '1,500' is ambiguous"),
        ("a,b,840,10.50", "amount: '10.50' has decimals; give --decimals or the asset's code"),
        ("a,b,USD,1.234568E+05", "amount: '1.234568E+05' is in floating-point"),
        ("a,b,USD,0.00", "amount: must be positive in a pay, not '0.00'"),
        ("a,b,USD,-5", "amount: must be positive"),
        ("a,b,EUR,5", "asset: no asset has the code EUR"),
        ("a,b,4294967296,5", "asset: must be from 0 to 4294967295"),
        ("Ada Lovelace,b,USD,5", "from: 'Ada Lovelace' is not a number, nor a name"),
        ("a,shops::b,USD,5", "to: 'shops::b' is not a number, nor a name"),
        ("a,1E+15,USD,5", "to: '1E+15' is in floating-point"),
        (
            "a,NULL,USD,5",
            "to: is missing: 'NULL' stands for no value; for an account of that name, write 'NULL",
        ),
    ],
)
def test_a_cell_in_doubt_is_refused_with_its_cause(row, cause):
    (fault,) = faults(table(f"c,pay,{row}"))
    assert fault.startswith(f"line 2: {cause}")


def test_an_apostrophe_makes_a_name_of_a_word_for_no_value():
    assert read(table("c,pay,a,'NA,USD,5"))[0]["movements"][0]["to"] == "NA"


def test_an_unknown_code_is_refused_once_and_other_faults_are_still_found():
    found = faults(table("a,pay,a,b,EUR,1", "b,pay,a,b,EUR,2", "c,pay,a,,EUR,3"))
    assert [fault[:14] for fault in found] == ["line 2: asset:", "line 4: to: is"]


def test_one_asset_in_major_and_in_minor_units_is_warned_of():
    _, (warning,) = check(table("a,pay,a,b,USD,10", "b,pay,a,b,840,10"))
    assert warning.startswith("line 3: amounts beside 840 are minor units, but those beside USD")


def test_a_row_of_names_above_the_header_is_no_title():
    (fault,) = faults("a,pay,ada,bob,USD,5\n" + table())
    assert fault.startswith("line 1: looks like a command")
    assert read("Report,deposit,March,2024\n" + table("a,pay,ada,bob,USD,5"))


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (",metadata.a,Metadata.a", "the column 'metadata.a' is repeated"),
        (",metadata.", "has no key"),
        (",metadata.kuatia.step", "are the ledger's"),
        (",metadata_a", "unknown column 'metadata_a'"),
    ],
)
def test_a_metadata_column_needs_a_key_of_its_own(columns, cause):
    (fault,) = faults(table(more=columns))
    assert cause in fault


def test_a_key_is_taken_as_it_is_written():
    (command,) = read(table("c,pay,a,b,USD,5,x,y,z", more=",metadata.id,metadata.ID,Metadata.Order Id"))
    assert command["metadata"] == {"id": "x", "ID": "y", "Order Id": "z"}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["a,pay,a,b,USD,5,,", "b,pay,a,b,USD,1,234,,"], "line 3: row: has 9 cells"),
        (["a,pay,a,b,USD,5,,", "b,pay,a,b,USD,5,Smith, John,"], "line 3: row: has 9 cells"),
        (["a,pay,a,b,USD,10,50,,"], "line 2: amount: '10,50' may be one amount or two cells"),
        (["a,pay,a,b,USD,5", "b,pay,a,b,USD,1,234.50"], "line 3: amount: '1,234.50' may be one amount"),
        (["a,pay,a,b,USD,5,1.23457E+17,"], "line 2: 'metadata.a': '1.23457E+17' is in floating-point"),
        (['a,pay,a,b,USD,5,,"a 5', 'b,pay,a,b,USD,5,,a 6"'], "line 2: a quote is misplaced"),
        (['a,pay,"a', 'b",b,USD,5,,'], "line 2: a quote is misplaced"),
    ],
)
def test_metadata_never_hides_a_damaged_row(rows, cause):
    assert faults(table(*rows, more=",metadata.a,metadata.b"))[0].startswith(cause)


def test_digits_after_an_amount_are_metadata_where_every_row_is_full():
    (command,) = read(table("a,pay,a,b,USD,10,50", more=",metadata.order"))
    assert (command["movements"][0]["amount"], command["metadata"]) == ("1000", {"order": "50"})


def test_lines_are_counted_through_a_cell_that_spans_several():
    assert faults(SAMPLE.replace("JPY,1500", "JPY,")) == ["line 4: amount: is missing"]
