import pytest

from tests.balances_view.views import running_views
from tests.client.conftest import settings, unused_settings  # noqa: F401
from tests.secured_stack import secured_stack  # noqa: F401


@pytest.fixture
def start_view(tmp_path):
    with running_views(tmp_path) as start:
        yield start
