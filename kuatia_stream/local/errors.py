"""How the local stack fails."""

INSTALL_LOCAL_EXTRA = "install the `local` extra: in the project's folder, run pip install '.[local]'"


class LocalStackError(Exception):
    """The local stack cannot run. The message is one line that names the cause."""
