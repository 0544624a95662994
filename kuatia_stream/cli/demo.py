"""`demo`."""

import signal

from kuatia_stream.cli.wiring import run_async


def demo() -> None:
    """Watch a ledger take payments, lose a worker under load, and pass its audit.

    It starts Kafka, PostgreSQL and two workers of its own in a temporary folder, and removes them all at the
    end. It needs the `local` extra, ignores your settings, and exits with 1 if a claim proves untrue.
    """
    from kuatia_stream.demo import Narrator, running_deployment, tell_story

    # SIGTERM must clean up as Ctrl-C does, and a shell starts its background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    narrator = Narrator()
    with running_deployment(narrator) as deployment:
        run_async(tell_story(deployment, narrator))
    narrator.close()
