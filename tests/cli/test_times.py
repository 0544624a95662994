import pytest

from kuatia_core.moments import LATEST, to_rfc_3339
from kuatia_stream.answers.times import read_period, read_span


@pytest.mark.parametrize(
    ("day", "zone", "start", "hours"),
    [
        ("2026-03-29", None, "2026-03-29T00:00", 24),
        ("2026-03-29", "Europe/Berlin", "2026-03-28T23:00", 23),
        ("2026-10-25", "Europe/Berlin", "2026-10-24T22:00", 25),
        ("2018-11-04", "America/Sao_Paulo", "2018-11-04T03:00", 23),  # it had no midnight
        ("2018-02-17", "America/Sao_Paulo", "2018-02-17T02:00", 25),  # its last hour came twice
        ("2025-11-02", "America/Havana", "2025-11-02T04:00", 25),  # its first hour came twice
        ("2026-03-29", "-03:30", "2026-03-29T03:30", 24),
    ],
)
def test_a_date_is_the_whole_of_its_day(day, zone, start, hours):
    first, last = read_span("--at", day, zone)

    assert (to_rfc_3339(first)[:16], last + 1 - first) == (start, hours * 3_600_000)


def test_an_offset_overrides_the_zone():
    first, last = read_span("--at", "2026-07-01 12:00:00.5z", "Asia/Tokyo")

    assert (to_rfc_3339(first), last) == ("2026-07-01T12:00:00.500Z", first)
    assert (
        to_rfc_3339(read_span("--at", "2026-07-01T12:00", "Asia/Tokyo").first) == "2026-07-01T03:00:00.000Z"
    )


def test_the_ends_of_the_calendar_can_be_named():
    since, until = read_period("0001-01-01", "9999-12-31", "Asia/Tokyo")

    assert (to_rfc_3339(since), until) == ("0001-01-01T00:00:00.000Z", None)
    assert read_span("--at", "9999-12-31", None).last == LATEST


def test_what_is_no_time_at_all_is_refused_in_one_sentence():
    with pytest.raises(ValueError, match=r"^--from takes a date such as .*; not 'yesterday'$"):
        read_span("--from", "yesterday", None)
