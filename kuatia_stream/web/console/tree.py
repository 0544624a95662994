"""The tree of account names, two levels at a time, with the sum of each branch."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from kuatia_core import AssetId, Cent
from kuatia_core.names import ACCOUNT_NAME_LENGTH_MAX, ACCOUNT_NAME_PATTERN
from kuatia_stream.answers.labels import Labels
from kuatia_stream.web.console.reads import ConsoleReads, TreeSum
from kuatia_stream.web.console.rendering import page
from kuatia_stream.web.problems import Problem
from kuatia_stream.web.reading import Reading

router = APIRouter()

_UNNAMED = "~"
"""The branch of the accounts that have no name. reads.sql puts them there."""
_CHILDREN = 50
_GRANDCHILDREN = 6
_COLUMNS_MAX = 4

_Text = Annotated[str | None, Query(max_length=ACCOUNT_NAME_LENGTH_MAX, pattern="^[ -~]*$")]


@dataclass(slots=True)
class Node:
    """An account, or a branch. A name that is both is a branch, with the account as its child ''."""

    name: str
    segment: str
    is_branch: bool = False
    accounts: int = 0
    sums: dict[AssetId, Cent] = field(default_factory=dict)
    children: dict[str, "Node"] = field(default_factory=dict)

    @property
    def is_unnamed(self) -> bool:
        return self.name == _UNNAMED

    @property
    def accounts_left_out(self) -> int:
        return self.accounts - sum(child.accounts for child in self.children.values())

    def child(self, segment: str) -> "Node":
        if segment not in self.children:
            name = segment.strip() if self.is_unnamed else ":".join(filter(None, [self.name, segment]))
            self.children[segment] = Node(name, segment)
        return self.children[segment]


@router.get("/accounts")
async def tree(request: Request, ledger: Reading, under: _Text = None, after: _Text = None) -> Response:
    if under and under != _UNNAMED and not re.fullmatch(ACCOUNT_NAME_PATTERN, under):
        raise Problem(400, "invalid_query", f"{under} is neither an account's name nor its first segments")
    sums = await ConsoleReads(ledger).tree(f"{under}:" if under else "", after, _CHILDREN + 1, _GRANDCHILDREN)
    root = _grown(Node(under or "", ""), sums)
    if under and not root.accounts:
        raise Problem(404, "account_not_found", f"no account is under {under}")
    children = [*root.children.values()]
    return page(
        request,
        "tree.html",
        root=root,
        children=children[:_CHILDREN],
        is_first=after is None,
        has_more=len(children) > _CHILDREN,
        # More assets than fit side by side share one column.
        columns=[*root.sums] if len(root.sums) <= _COLUMNS_MAX else None,
        labels=await Labels.read(ledger),
    )


def _grown(root: Node, sums: Iterable[TreeSum]) -> Node:
    for each in sorted(sums, key=lambda each: each.asset or 0):
        path = [root]
        for segment in (each.child, each.grandchild):
            if segment is not None:
                path.append(path[-1].child(segment))
        for level, node in enumerate(path):
            node.is_branch |= each.depth >= level
            node.accounts += each.accounts
            if each.asset is not None:
                node.sums[each.asset] = node.sums.get(each.asset, 0) + each.balance
    return root
