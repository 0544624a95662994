"""How a check says that a promise was broken."""


class Violation(BaseException):
    """Not an `Exception`: some are raised under the ledger's own code, which must not catch them."""

    def __init__(self, promise, detail):
        super().__init__(promise, detail)
        self.promise = promise
        self.detail = detail

    def __str__(self):
        return f"{self.promise}: {self.detail}"


def require(holds, promise, detail, *subjects):
    if not holds:
        raise Violation(promise, " ".join([detail, *map(_spell, subjects)]))


def _spell(subject):
    return subject.hex() if isinstance(subject, bytes) else repr(subject)
