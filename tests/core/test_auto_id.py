import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from kuatia_core import KUATIA_EPOCH_MS, AutoId

TAIL = (1 << 23) - 1


def at(elapsed_ms):
    return AutoId(lambda: KUATIA_EPOCH_MS + elapsed_ms)


def test_the_epoch_is_the_start_of_2026():
    assert datetime.fromtimestamp(KUATIA_EPOCH_MS / 1000, UTC) == datetime(2026, 1, 1, tzinfo=UTC)


def test_an_id_is_milliseconds_and_then_the_crc_of_its_data():
    crc_32_check_value = 0xCBF43926
    assert at(5).next_with_data(b"123456789") == 5 << 23 | crc_32_check_value & TAIL


def test_ids_sort_by_time_and_give_their_time_back():
    late, early = at(2).next(), at(1).next()
    assert early < late
    assert AutoId.timestamp(late) == KUATIA_EPOCH_MS + 2


def test_the_default_clock_is_the_wall_clock(monkeypatch):
    monkeypatch.setattr(time, "time_ns", lambda: (KUATIA_EPOCH_MS + 7) * 1_000_000)
    assert AutoId().next() >> 23 == 7


def test_the_last_millisecond_still_gives_a_positive_64_bit_id():
    assert 0 < at((1 << 40) - 1).next() < 1 << 63


@pytest.mark.parametrize("elapsed_ms", [-1, 1 << 40])
def test_a_clock_out_of_range_is_refused(elapsed_ms):
    with pytest.raises(ValueError, match="clock"):
        at(elapsed_ms).next()


def test_generators_on_many_threads_never_collide_within_a_millisecond():
    with ThreadPoolExecutor(4) as pool:
        runs = pool.map(lambda ids: [ids.next() for _ in range(2_000)], [at(1) for _ in range(4)])
    assert len({made for run in runs for made in run}) == 8_000
