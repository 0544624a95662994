"""Writes the pages of this folder from the code. `make docs` runs it; name pages to write only those."""

import sys
from pathlib import Path

from generator import PAGES, text_of

if __name__ == "__main__":
    for name in sys.argv[1:] or PAGES:
        Path(__file__).with_name(f"{name}.md").write_text(text_of(name), encoding="utf-8", newline="\n")
