"""The ledger in the formats of other accounting tools."""
