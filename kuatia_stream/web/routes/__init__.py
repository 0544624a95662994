"""The routes of the API. Each parses, asks, and answers."""

from kuatia_stream.web.routes import operations

ROUTERS = [operations.router]
