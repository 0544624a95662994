"""A small marketplace with two months of trade, so that a new ledger has something to look at."""

from kuatia_stream.sample.filling import SampleRefused, fill

__all__ = ["SampleRefused", "fill"]
