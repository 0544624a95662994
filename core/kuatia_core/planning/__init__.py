"""Plans a batch of commands against a working set, in order, without I/O. Internal to the ledger."""
