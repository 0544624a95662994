"""One file for each command: its fields, its limits, its stored bytes, what it reads and what it decides."""
