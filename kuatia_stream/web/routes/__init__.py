"""The routes of the API. Each parses, looks up, and answers."""

from kuatia_stream.web.routes import accounts, books, operations, proofs, transfers

ROUTERS = [accounts.router, transfers.router, books.router, proofs.router, operations.router]
