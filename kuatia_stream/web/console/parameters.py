"""The values that pages take in their address."""

from typing import Annotated

from fastapi import Query

from kuatia_core.limits import I64_RANGE

LAST = I64_RANGE[1]
ROWS_PER_PAGE = 25

Place = Annotated[int, Query(ge=0, le=LAST)]
"""Where a list goes on."""
