"""The `kuatia-stream` command line. Its commands parse, call and print.

Each imports what is slow to load, or belongs to an extra, only when it runs.
"""

from kuatia_stream.cli.app import main

__all__ = ["main"]
