"""How `stack` and `up` take a signal to stop."""

import signal
from collections.abc import Callable


def interrupt_once_on(*stop_signals: signal.Signals) -> Callable[[], bool]:
    """The first of these signals raises `KeyboardInterrupt`. Later ones would only disturb the clean-up.

    The result tells whether one has come: Python drops an exception that is raised inside a finalizer.
    """

    def interrupt(*_: object) -> None:
        for stop_signal in stop_signals:
            signal.signal(stop_signal, signal.SIG_IGN)
        raise KeyboardInterrupt

    for stop_signal in stop_signals:
        signal.signal(stop_signal, interrupt)
    return lambda: signal.getsignal(stop_signals[0]) is signal.SIG_IGN
