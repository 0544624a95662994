import re

from hypothesis import given
from hypothesis import strategies as st

from kuatia_stream.web.console.charts import SIDE, balance_chart, bars

balances = st.integers(-(2**130), 2**130) | st.integers(-3, 3)


@given(balances, st.lists(st.tuples(st.integers(0, 10**13), balances), min_size=1, max_size=5))
def test_any_balances_fit_between_a_few_levels_that_include_zero(opening, points):
    chart = balance_chart(opening, sorted(points), is_exact=True)

    assert 2 <= len(chart.levels) <= 6
    assert 0 in chart.levels
    assert all(0 <= int(number) <= SIDE for number in re.findall(r"-?\d+", chart.area))


def test_a_quiet_minute_has_a_bar_and_an_idle_one_has_none():
    quiet, busy = bars([1, 0, 10**6])

    assert 0 < quiet.height < busy.height == SIDE
    assert bars([0, 0]) == []
