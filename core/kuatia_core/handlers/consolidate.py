"""`consolidate`: merge an account's live postings of one asset, in as many transfers as it takes."""

from collections.abc import Sequence
from dataclasses import dataclass

from kuatia_core.canonical import HOLDING
from kuatia_core.decoding import Reader
from kuatia_core.ids import DEFAULT_BOOK, RefField
from kuatia_core.limits import POSTINGS_MAX, check_account_ref, check_asset_ref
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft, Later
from kuatia_core.planning.funds import merge_postings
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.references import Relabel
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.postings import NewPosting, Posting

_POSTINGS_READ_AHEAD = 16


@dataclass(frozen=True, slots=True)
class Consolidate:
    """Merge an account's live postings of one asset."""

    command_id: str
    account: RefField
    asset: RefField


@register
class ConsolidateHandler(Handler[Consolidate]):
    kind, tag = Consolidate, b"M"

    def check(self, action: Consolidate, money: MoneyRange) -> None:
        check_account_ref("account", action.account)
        check_asset_ref("asset", action.asset)

    def encode(self, action: Consolidate) -> bytes:
        return HOLDING.pack(action.account, action.asset)

    def decode(self, command_id: str, reader: Reader) -> Consolidate:
        return Consolidate(command_id, *reader.unpack(HOLDING))

    def relabel(self, action: Consolidate, account: Relabel, asset: Relabel) -> Consolidate:
        return Consolidate(action.command_id, account(action.account), asset(action.asset))

    def foresee(self, action: Consolidate, state: WorkingSet, needs: Needs) -> bool:
        holding = action.account, action.asset
        needs.accounts.add(action.account)
        needs.balances.add(holding)
        needs.books[DEFAULT_BOOK] = None
        needs.largest[holding] = max(needs.largest.get(holding, 0), _POSTINGS_READ_AHEAD)
        return False

    def decide(self, action: Consolidate, step: str | None, draft: Draft) -> Deciding[Outcome]:
        state, holding = draft.state, (action.account, action.asset)
        draft.account(action.account)
        yield from draft.load_book(DEFAULT_BOOK)
        if not state.purses[holding].has_all:
            yield from draft.read(Needs(largest={holding: POSTINGS_MAX + 2}))
        purse = state.purses[holding]
        live = [posting for posting in purse.stored if posting.id not in state.spent]
        live += [posting for posting in state.made_and_live() if (posting.owner, posting.asset) == holding]
        live.sort(key=lambda posting: -posting.value)
        draft.work += len(purse.stored) + len(state.made) // 16
        yield from draft.wait_for(live)

        merged_id, left = None, list[Posting | NewPosting](live)
        if not _is_merged(live):
            merged = merge_postings(draft, live[:POSTINGS_MAX], DEFAULT_BOOK, action.command_id, None)
            merged_id, left = merged.id, [*merged.creates, *live[POSTINGS_MAX:]]
        if not (purse.has_all and _is_merged(left)):
            yield Later()
        draft.grounds.purse_is_whole(holding, least_value=state.money.min)
        return Outcome(action.command_id, merged_id)


def _is_merged(live: Sequence[Posting | NewPosting]) -> bool:
    return not live or (len(live) == 1 and live[0].value != 0)
