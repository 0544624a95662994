"""The Faust app that keeps the balances topic. Needs the `faust` extra."""

from kuatia_stream.balances_view.app import run_balances_view

__all__ = ["run_balances_view"]
