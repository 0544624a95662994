"""`python -m kuatia_stream` is `kuatia-stream`."""

import sys

from kuatia_stream.cli import main

if __name__ == "__main__":
    sys.exit(main())
