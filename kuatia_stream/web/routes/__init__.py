"""The routes of the API. Each parses, looks up, and answers."""

from kuatia_stream.web.routes import accounts, balances, books, operations, transfers

# A request is matched against each route in turn, so the balances come first.
ROUTERS = [balances.router, accounts.router, transfers.router, books.router, operations.router]
