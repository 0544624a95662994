"""What only the file as a whole can show."""

import io
import json
import tracemalloc
from datetime import UTC, datetime, timedelta

import pytest

from kuatia_core import MONEY_128, LedgerError
from kuatia_stream.command_files import CommandFileError, DateOrder, check_command_file, read_command_file
from kuatia_topics.command_codec import read_command
from tests.command_files.books import check, faults, read, table
from tests.deployment import pay


def json_lines(*commands):
    return "\n".join(map(json.dumps, commands))


def unreachable(refs):
    raise LedgerError("no answer")


def never_asked(refs):
    raise AssertionError(f"the ledger was asked about {refs}")


def test_two_rows_with_one_id_are_refused_with_both_lines():
    text = table("INV-1,pay,1,2,840,4900", "INV-2,pay,1,2,840,2000", "INV-1,pay,2,3,840,175")
    (fault,) = faults(text)
    assert fault.startswith("line 4: command_id: 'INV-1' is also on line 2")
    assert len(read_command_file(text.encode())) == 3


def test_in_json_they_are_sent_with_a_warning():
    commands, (warning,) = check(json_lines(pay("a", 1, 2, 5), pay("a", 1, 2, 6)))
    assert len(commands) == 2
    assert warning.startswith("line 2: command_id: 'a' is also on line 1")


@pytest.mark.parametrize(
    "text",
    [
        table("fee,pay,1,3,USD,12.50", "other,pay,1,3,USD,12.50", "fee,Pay,1,3,USD,12.5"),
        "\n"
        + json_lines(
            pay("fee", 1, 3, 5) | {"metadata": {"a": "1", "b": "2"}},
            pay("other", 1, 3, 5),
            pay("fee", 1, 3, 5) | {"metadata": {"b": "2", "a": "1"}, "book": 0},
        ),
    ],
    ids=["csv", "json"],
)
def test_equal_commands_are_warned_of_however_they_are_spelled(text):
    commands, (warning,) = check(text)
    assert len(commands) == 3
    assert warning.startswith("line 4: repeats line 2, with its command_id 'fee'")


def test_many_warnings_are_counted():
    _, warnings = check(table(*["fee,pay,1,3,840,5"] * 31))
    assert (len(warnings), warnings[-1]) == (21, "and 10 more")


def test_many_faults_are_counted():
    with pytest.raises(CommandFileError) as refused:
        check(table(*["fee,gift,1,3,840,5"] * 1200))
    assert (len(refused.value.faults), refused.value.count) == (1000, 1200)
    assert str(refused.value).endswith("and 1,180 more")


@pytest.mark.parametrize("text", ["", "\ufeff\n", "[]", table(), table("# none today")])
def test_a_file_without_commands_is_warned_of(text):
    assert check(text) == ([], ["the file holds no commands"])


def test_a_date_in_the_future_stops_a_csv_file_and_is_warned_of_in_json():
    soon, later = ((datetime.now(UTC) + timedelta(minutes=ahead)).isoformat() for ahead in (4, 60))
    (fault,) = faults(table(f"a,pay,1,2,840,5,{soon}", f"b,pay,1,2,840,5,{later}", more=",effective_at"))
    _, (warning,) = check(json_lines(pay("a", 1, 2, 5) | {"effective_at": later}))
    assert fault.startswith("line 3: effective_at: ")
    assert "is in the future" in fault
    assert "is in the future" in warning


@pytest.mark.parametrize(("yen", "named"), [("392", "392 is JPY, which"), ("JPY", "JPY")])
def test_decimals_that_contradict_a_registered_asset_are_refused(yen, named):
    (fault,) = faults(table("a,pay,1,2,840,10.50", f"b,pay,1,2,{yen},1500"), decimals=2)
    assert fault.startswith(f"line 3: asset: {named} has 0 decimals, not the 2 of --decimals")


@pytest.mark.parametrize(("assets", "named"), [((7, 8), "assets 7, 8;"), ((840, 8), "asset 8;")])
def test_one_decimals_for_several_assets_is_warned_of_unless_all_are_registered(assets, named):
    _, (warning,) = check(table(*(f"c{asset},pay,1,2,{asset},5" for asset in assets)), decimals=2)
    assert f"nothing confirms it for {named}" in warning


@pytest.mark.parametrize("asset", [7, 840])
def test_decimals_for_one_asset_need_no_warning(asset):
    assert read(table(f"a,pay,1,2,{asset},5"), decimals=2)[0]["movements"][0]["amount"] == "500"


def test_the_ledger_is_not_asked_about_minor_units_nor_about_a_file_with_faults():
    assert read(table("a,pay,1,2,840,5"), look_up_assets=never_asked)
    assert faults(table("a,pay,1,,840,5"), decimals=2, look_up_assets=never_asked)


def test_without_an_answer_numbers_are_sent_with_a_warning_and_codes_are_not():
    (command,), (warning,) = check(table("a,pay,1,2,840,5"), decimals=2, look_up_assets=unreachable)
    assert command["movements"][0]["amount"] == "500"
    assert warning.startswith("--decimals 2 is taken on trust for asset 840")
    with pytest.raises(LedgerError, match="no answer"):
        check(table("a,pay,1,2,USD,5"), decimals=2, look_up_assets=unreachable)


@pytest.mark.parametrize(
    ("options", "flag"), [({"timezone": UTC}, "--timezone"), ({"date_order": DateOrder.DMY}, "--date-order")]
)
def test_options_for_dates_are_refused_for_json(options, flag):
    assert faults("[]", **options)[0].startswith(f"{flag} is for CSV")


def test_a_bare_integer_that_may_be_rounded_stays_bare():
    bare, quoted = ({"type": "freeze", "command_id": "f", "account": each} for each in (2**53, str(2**53)))
    first, second = (
        read_command(command.value, MONEY_128)
        for command in read_command_file(json_lines(bare, quoted).encode())
    )
    assert (first, second[1]) == ((second[0], "account"), None)


def test_an_envelope_keeps_its_generated_id_beside_a_bare_integer():
    bare, quoted = (
        {"type": "commit_envelope", "envelope": {"consumes": [], "creates": [], "book": each}}
        for each in (2**53, str(2**53))
    )
    first, second = read_command_file(json_lines(bare, quoted).encode())
    assert json.loads(first.value) == bare | {"command_id": second.command_id}


class Pipe(io.RawIOBase):
    """Cannot seek, and gives a little at a time."""

    def __init__(self, pieces):
        self._pieces = iter(pieces)

    def read(self, size):
        return next(self._pieces, b"")


def test_a_long_csv_file_is_never_in_memory_whole():
    rows, memo = 1500, "x" * 20_000
    lines = (f"c{row},pay,1,2,840,5,{memo}\n".encode() for row in range(rows))
    header = table(more=",metadata.memo").encode()
    tracemalloc.start()
    try:
        with check_command_file(Pipe(line for part in ([header], lines) for line in part)) as commands:
            assert [command.line for command in commands] == [*range(2, rows + 2)]
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < rows * len(memo) / 3


@pytest.mark.parametrize("joint", ["é\n", "\r\n", "\r\r\n", "\n\ufeff"])
def test_the_edge_of_a_chunk_changes_nothing(joint):
    for before_edge in range(4):
        top = table().encode() + b"#"
        data = top.ljust(64 * 1024 - before_edge, b"x") + f"{joint}a,pay,1,2,840,5\n".encode()
        assert [command[:2] for command in read_command_file(data)] == [(3, "a")]
        with pytest.raises(CommandFileError, match="line 4: byte 0xff"):
            read_command_file(data + b"\xff")
