from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from kuatia_stream.command_files import DateOrder
from tests.command_files.books import faults, read, table


def dated(*cells):
    return table(*(f'c{at},pay,a,b,USD,5,"{cell}"' for at, cell in enumerate(cells)), more=",effective_at")


def options(order=None, zone=None):
    return {"date_order": order and DateOrder(order), "timezone": zone and ZoneInfo(zone)}


def moment(cell, **given):
    return datetime.fromisoformat(read(dated(cell), **options(**given))[0]["effective_at"])


def utc(text):
    return datetime.fromisoformat(text + "+00:00")


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-25", "2024/3/25", "2024.03.25", "20240325", "'2024-03-25", "2024-Mar-25"),
        *("25/03/2024", "3/25/2024", "25.03.2024", "25. 3. 2024", "25-03-2024", "3/25/24"),
        *("25 Mar 2024", "25-MAR-24", "25MAR2024", "March 25th, 2024", "Monday, March 25, 2024"),
    ],
)
def test_a_date_with_one_reading_needs_no_flag(cell):
    assert moment(cell) == utc("2024-03-25T00:00")


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2024-03-25T14:30:05Z", "14:30:05"),
        ("2024-03-25 14:30", "14:30"),
        ("2024-03-25 14:30:05,2509", "14:30:05.250"),
        ("2024-03-25 14:30:05.123456789+00", "14:30:05.123"),
        ("2024-03-25 14:30:05 UTC", "14:30:05"),
        ("2024-03-25 14:30:05 +0530", "09:00:05"),
        ("2024-03-25T14:30:05-03:30", "18:00:05"),
        ("3/25/2024 2:30\u202fPM", "14:30"),
        ("3/25/2024 12:05 AM", "00:05"),
        ("Mar 25, 2024, 12:05 p.m.", "12:05"),
    ],
)
def test_a_time_is_read_as_programs_write_it(cell, expected):
    assert moment(cell) == utc(f"2024-03-25T{expected}")


@pytest.mark.parametrize(
    ("cell", "order", "day"),
    [
        ("03/04/2024", "dmy", "2024-04-03"),
        ("03/04/2024", "mdy", "2024-03-04"),
        ("03.04.24", "dmy", "2024-04-03"),
        ("03/04/24", "ymd", "2003-04-24"),
        ("03-Apr-24", "ymd", "2003-04-24"),
        ("930102", "ymd", "1993-01-02"),
        ("03042024", "dmy", "2024-04-03"),
        ("20032024", "dmy", "2024-03-20"),
        ("2024-03-04", "dmy", "2024-03-04"),
        ("04/04/2024", None, "2024-04-04"),
    ],
)
def test_the_flag_gives_the_order(cell, order, day):
    assert moment(cell, order=order) == utc(f"{day}T00:00")


def test_one_row_does_not_settle_the_order_of_another():
    assert faults(dated("25/03/2024", "03/04/2024")) == [
        "line 3: effective_at: '03/04/2024' is ambiguous; "
        "give --date-order dmy for 2024-04-03, or --date-order mdy for 2024-03-04"
    ]


@pytest.mark.parametrize(
    ("cell", "given", "cause"),
    [
        ("04.03.2024 14:30:05", {}, "is ambiguous"),
        ("25/03/24", {}, "--date-order ymd for 2025-03-24"),
        ("930102", {}, "give --date-order"),
        ("3/25/2024", {"order": "dmy"}, "is no real date in the order dmy"),
        ("2023-02-29", {}, "is no real date"),
        ("45376", {"order": "ymd"}, "may count days from 1900 or 1904"),
        ("45376.604224537", {}, "may count days"),
        ("1711377005", {}, "or seconds"),
        ("Tue 25 Mar 2024", {}, "2024-03-25 is a Monday"),
        ("March 2024", {}, "is not a date"),
        ("25-Mar", {}, "is not a date"),
        ("14:30", {}, "is not a date"),
        ("#N/A", {}, "is not a date"),
        ("########", {}, "is not a date"),
        ("2024-03-25 24:30", {}, "is no real time"),
        ("2024-03-25 14:30 PM", {}, "is no real time"),
        ("2024-03-25 14:30 CST", {}, "ends in no offset"),
        ("0001-01-01", {"zone": "Asia/Tokyo"}, "is outside the years"),
        ("2024-03-31 02:30", {"zone": "Europe/Berlin"}, "does not exist in Europe/Berlin"),
        ("2024-10-27 02:30", {"zone": "Europe/Berlin"}, "write 2024-10-27T02:30:00+02:00 for the first"),
        ("2011-12-30", {"zone": "Pacific/Apia"}, "skipped that day"),
    ],
)
def test_any_other_date_is_refused_with_its_cause(cell, given, cause):
    (fault,) = faults(dated(cell), **options(**given))
    assert fault.startswith(f"line 2: effective_at: '{cell}' ")
    assert cause in fault


@pytest.mark.parametrize(
    ("cell", "zone", "expected"),
    [
        ("2024-01-15 12:00", "Europe/Berlin", "2024-01-15T11:00"),
        ("2024-07-15 12:00", "Europe/Berlin", "2024-07-15T10:00"),
        ("2024-10-27 02:30+01:00", "Europe/Berlin", "2024-10-27T01:30"),
        ("2024-07-15", "Pacific/Auckland", "2024-07-14T12:00"),
        pytest.param("2018-11-04", "America/Sao_Paulo", "2018-11-04T03:00", id="no midnight"),
        pytest.param("2023-11-05", "America/Havana", "2023-11-05T04:00", id="two midnights"),
    ],
)
def test_the_zone_places_what_has_no_offset(cell, zone, expected):
    assert moment(cell, zone=zone) == utc(expected)


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "UTC", "Pacific/Pago_Pago"])
def test_today_is_not_in_the_future(zone):
    now = datetime.now(ZoneInfo(zone))
    start = moment(str(now.date()), zone=zone)
    assert start <= now
    assert start.astimezone(now.tzinfo).date() == now.date()
