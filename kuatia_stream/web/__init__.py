"""The read API and the console, as one ASGI app. It needs the extra `web`."""

from kuatia_stream.web.app import create_app

__all__ = ["create_app"]
