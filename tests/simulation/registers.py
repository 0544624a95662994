"""Judges names, codes, dates and closings, and hands the other judges a command that has only ids."""

from dataclasses import replace

from kuatia_core import (
    Close,
    ClosePeriod,
    Commit,
    Consolidate,
    CreateAsset,
    DescribeAsset,
    Freeze,
    PlaceHold,
    Rejection,
    RunSaga,
    SetFloor,
    Sweep,
    Unfreeze,
)
from tests.simulation.violation import require

REGISTER_COMMANDS = CreateAsset | DescribeAsset | ClosePeriod
FAR_FUTURE_MS = 10**13
"""The only moment in the workload that is ahead of the ledger's clock."""


def respell(command, account, asset):
    """A copy, with each account and asset passed through these."""

    def transfer(old):
        legs = [
            leg._replace(from_account=account(leg[0]), to_account=account(leg[1]), asset=asset(leg[2]))
            for leg in old.movements
        ]
        return old._replace(movements=tuple(legs))

    match command:
        case Commit() | PlaceHold():
            return replace(command, transfer=transfer(command.transfer))
        case RunSaga():
            return replace(command, steps=tuple(map(transfer, command.steps)))
        case Freeze() | Unfreeze() | Close() | SetFloor():
            return replace(command, account=account(command.account))
        case Consolidate():
            return replace(command, account=account(command.account), asset=asset(command.asset))
        case Sweep():
            payer, payee = account(command.from_account), account(command.to_account)
            return replace(command, from_account=payer, to_account=payee, asset=asset(command.asset))
        case DescribeAsset():
            return replace(command, asset=asset(command.asset))
    return command


class Registers:
    def __init__(self, replica):
        self._replica = replica

    def admit(self, command, outcome):
        """The command by ids, or `None` if it was rightly refused for a name, a code or a date."""
        if isinstance(command, RunSaga):  # each step is admitted in its turn
            return command
        unknown, error = set(), outcome.error and Rejection.from_json(outcome.error)

        def by(known, code):
            def find(ref):
                if isinstance(ref, str) and ref not in known:
                    unknown.add((code, ref))
                return known.get(ref, ref)

            return find

        codes = {asset.code: asset.id for asset in self._replica.assets.values()}
        resolved = respell(
            command, by(self._replica.names, "account_not_found"), by(codes, "asset_not_found")
        )
        label = error and (getattr(error, "asset_code", None) or error.name)
        if unknown:
            require(error and (error.code, label) in unknown, "grounds", "used what is unknown:", command)
            return None
        moment = (
            command.before if isinstance(command, ClosePeriod) else getattr(command, "effective_at", None)
        )
        if error and error.code in ("period_closed", "effective_in_future"):
            is_right = moment == FAR_FUTURE_MS
            if error.code == "period_closed":
                is_right = moment is not None and self._replica.is_closed(moment)
            require(is_right, "grounds", "refused for its date without cause:", command)
            return None
        return resolved

    def check_date(self, command, outcome):
        """Once its transfer has been applied."""
        if hasattr(command, "effective_at") and outcome.transfer_id:
            is_kept = self._replica.dates[outcome.transfer_id] == command.effective_at != FAR_FUTURE_MS
            require(is_kept, "effects", "took effect at another time:", command)

    def judge(self, command, outcome):
        replica, code = self._replica, outcome.error and outcome.error["code"]
        match command:
            case CreateAsset(asset=asset) if code:
                is_right = code == "asset_already_exists" and replica.is_taken(asset)
                require(is_right, "grounds", "refused without cause:", command, code)
            case CreateAsset(asset=asset):
                replica.register(asset)
            case DescribeAsset(asset=asset):
                told = outcome.answer(command.command_id, duplicate=False).asset
                is_right = told == replica.assets.get(asset) and code == (None if told else "asset_not_found")
                require(is_right, "grounds", "described wrongly:", command, told, code)
            case ClosePeriod(before=before):
                require(not code and before != FAR_FUTURE_MS, "grounds", "wrongly answered:", command, code)
                if before not in replica.closings:  # a repeat changes nothing, wherever it lands
                    replica.close_period(before)
