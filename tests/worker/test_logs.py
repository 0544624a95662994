import json
import logging

import pytest

from kuatia_stream.logs import configure_logs
from kuatia_stream.settings import Settings

FORGERY = "café\n2030-01-01 ERROR forged\r\x1b[2J\x00\x85\u2028\u202e\ud800"


@pytest.fixture
def log_forgery(capsys, monkeypatch):
    """Logs the forgery in a message, in a field and in an exception, and returns what was written."""
    root, aiokafka = logging.getLogger(), logging.getLogger("aiokafka")
    levels = root.level, aiokafka.level
    monkeypatch.setattr(root, "handlers", [])

    def log(log_format):
        configure_logs(Settings(log_format=log_format, log_level="INFO"))
        logger = logging.getLogger("test")
        logger.debug("below the level")
        logger.warning("got %s", FORGERY, extra={"cause": FORGERY, "offset": 7}, exc_info=ValueError(FORGERY))
        return capsys.readouterr().err

    yield log
    logging.captureWarnings(False)
    root.setLevel(levels[0])
    aiokafka.setLevel(levels[1])


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_users_text_cannot_add_a_line_or_a_control_character(log_forgery, log_format):
    written = log_forgery(log_format)

    assert written.endswith("\n")
    assert written[:-1].isprintable()


def test_text_keeps_what_is_printable(log_forgery):
    written = log_forgery("text")

    assert " WARNING got café\\n2030-01-01" in written
    assert " offset=7 " in written


def test_json_keeps_every_field_exactly(log_forgery):
    entry = json.loads(log_forgery("json"))

    assert (entry["level"], entry["message"]) == ("WARNING", f"got {FORGERY}")
    assert (entry["cause"], entry["offset"]) == (FORGERY, 7)
    assert entry["traceback"].startswith("ValueError")
