import signal
from pathlib import Path

from kuatia_stream import settings
from kuatia_stream.local.discovery import find_settings

CHECKOUT = Path(__file__).resolve().parents[1]

# A shell's background job starts with SIGINT ignored, and so would every process that a test interrupts.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

# No test may find the ledger that a developer runs in the checkout, with `make up`. This is not in a fixture,
# because a test module may make its `Settings` as it is imported.
settings.find_settings = lambda: None if Path.cwd() == CHECKOUT else find_settings()
