import pytest

from tests.balances_view.views import Log
from tests.client.bare_topics import create_topics
from tests.secured_stack import PASSWORD


@pytest.mark.parametrize(
    ("protocol", "mechanism"), [("SASL_SSL", "SCRAM-SHA-512"), ("SSL", None), ("SASL_SSL", "OAUTHBEARER")]
)
async def test_the_view_works_over_tls_and_sasl_and_logs_no_password(
    secured_stack, start_view, protocol, mechanism
):
    with secured_stack.settings(protocol, mechanism) as settings:
        await create_topics(settings)
        log, view = Log(settings), start_view(settings.model_copy(update={"log_level": "DEBUG"}))
        await log.grow(50)
        await log.check_view()
        view.terminate()
        assert await view.exit_status() == 0
    assert PASSWORD not in view.log
