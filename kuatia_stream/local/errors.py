"""How the local stack fails."""

INSTALL_LOCAL_EXTRA = "install the `local` extra: pip install 'kuatia-stream[local]'"


class LocalStackError(Exception):
    """The local stack cannot run. The message is one line that names the cause."""
