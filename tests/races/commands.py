"""Short ways to write the commands of a race, in one asset."""

from uuid import uuid4

from kuatia_core import Commit, TransferBuilder

USD = 840
BANK = 1


def new_id():
    return uuid4().hex


def pay(payer, payee, amount, command_id=None):
    return Commit(command_id or new_id(), TransferBuilder().pay(payer, payee, USD, amount).build())


def deposit(payee, amount, command_id=None, external=BANK):
    return Commit(command_id or new_id(), TransferBuilder().deposit(payee, USD, amount, external).build())


def codes(outcomes):
    return [outcome.error.code if outcome.error else "committed" for outcome in outcomes]
