"""What the ledger's topics must be like, how to see whether they are, and how to make them so."""
