"""What a leaf attests, in plain words. It reads nothing but the leaf."""

import json
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from kuatia_core.planning.keys import END_STEP
from kuatia_stream.answers.spelling import format_amount, format_time

Fields: TypeAlias = dict[str, Any]

_KNOWN_VERSION = 1
_FIGURES = {"requested", "projected", "remaining"}


def attested_by(leaf: Fields) -> Iterator[str]:
    if leaf.get("version") != _KNOWN_VERSION:
        yield f"The leaf has version {leaf.get('version')}, which this release cannot put into words:"
        yield json.dumps(leaf)
        return
    yield from _verdict(leaf)
    for event in leaf.get("referred", ()):
        yield from _event(event, f", recorded at {_time(event['time'])},")
    for event in leaf.get("events", ()):
        is_timed_apart = event["time"] != leaf.get("recorded_at")
        yield from _event(event, f", recorded at {_time(event['time'])}," if is_timed_apart else "")
    for hold in leaf.get("holds", ()):
        yield from _terms(
            hold, [each for event in leaf.get("events", ()) for each in event.get("held_deltas", ())]
        )
    for book in leaf.get("books", ()):
        yield f"Book {book['id']}, {book['name']!r}, was created."


def _verdict(leaf: Fields) -> Iterator[str]:
    if "imported_at" in leaf:
        when = f"before {_time(leaf['imported_at'])}, when an upgrade took it into the tree"
    else:
        when = f"at {_time(leaf['recorded_at'])}"
    if "command_id" not in leaf:
        yield f"The ledger recorded this {when}."
        return
    command = f"Command {leaf['command_id']!r}"
    answers = [
        outcome
        for outcome in leaf.get("outcomes", ())
        if outcome.get("step", END_STEP) == END_STEP
        and not outcome.get("running")
        and "marker" not in outcome
    ]
    if not answers:
        yield f"{command} was under way {when}. This leaf does not say how it ended."
    elif error := answers[0].get("error"):
        yield f"{command} was rejected {when}: {error['message']} ({error['code']})."
        if error.keys() & _FIGURES:
            yield "Those figures are minor units, such as cents."
        if "step" in answers[0]:
            yield "It was a saga. Its steps may have made and undone transfers that this leaf does not show."
    else:
        yield f"{command} was committed {when}."
        if "referred" in leaf and "step" not in answers[0] and "events" not in leaf:
            yield "This leaf has no transfer of its own. Another command may be proved by the same one:"


def _event(event: Fields, recorded: str) -> Iterator[str]:
    if "transfer_id" in event:
        yield from _transfer(event, recorded)
    else:
        subject = _SUBJECTS.get(event["type"].partition("_")[0], lambda _: "The ledger")(event)
        policy = f" Its policy is {event['policy']}." if "policy" in event else ""
        floor = f" Its floor is {event['floor']} minor units." if "floor" in event else ""
        yield f"{subject}{recorded} was {event['type'].partition('_')[2]}.{policy}{floor}"
    for delta in event.get("held_deltas", ()):
        yield f"  {_account(delta)} has {_money(delta)} {'less' if _is_debit(delta) else 'more'} on hold."


def _transfer(event: Fields, recorded: str) -> Iterator[str]:
    yield f"Transfer {event['transfer_id']}{recorded} is event {event['seq']} of the log."
    for delta in sorted(event.get("deltas", ()), key=_is_debit, reverse=True):
        if int(delta["amount"]):
            yield f"  {_account(delta)} {'paid' if _is_debit(delta) else 'received'} {_money(delta)}."
        else:
            yield f"  {_account(delta)} neither gained nor lost."
    if "effective_at" in event:
        yield f"  It takes effect at {_time(event['effective_at'])}."
    if "hold" in event:
        yield f"  It captures from hold {event['hold']!r}."
    for link, original in event.get("details", {}).items():
        yield f"  It {link} transfer {original}."


def _terms(hold: Fields, held_deltas: list[Fields]) -> Iterator[str]:
    assets = {delta["asset"]: delta for delta in held_deltas}
    for _, payee, asset, amount, *_ in json.loads(hold.get("legs", "[]")):
        money = _money({**assets.get(asset, {"asset": asset}), "amount": amount})
        yield f"  {money} of it is for account {payee}."
    if "expires_at" in hold:
        yield f"  It expires at {_time(hold['expires_at'])}."


def _account(fields: Fields) -> str:
    return fields["name"] if "name" in fields else f"Account {fields['account']}"


def _is_debit(delta: Fields) -> bool:
    return int(delta["amount"]) < 0


def _money(delta: Fields) -> str:
    amount = abs(int(delta["amount"]))
    if "code" in delta:
        return f"{delta['code']} {format_amount(amount, delta['decimals'])}"
    return f"{amount} minor units of asset {delta['asset']}"


def _time(unix_ms: float) -> str:
    return format_time(int(unix_ms))


_SUBJECTS: dict[str, Callable[[Fields], str]] = {
    "account": lambda event: f"Account {event.get('name', event['account'])}",
    "hold": lambda event: f"Hold {event['hold']!r}",
    "asset": lambda event: "Asset {1}, number {0} with {2} decimals,".format(*event["details"]["asset"]),
    "period": lambda event: f"The period before {_time(event['details']['closed_before'])}",
}
