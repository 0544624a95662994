import pytest

from kuatia_core import (
    Account,
    AccountPolicy,
    Envelope,
    InvariantBroken,
    NewPosting,
    PostingId,
    decode_account,
    decode_envelope,
)

ENVELOPE = Envelope((PostingId(bytes(32), 0),), (NewPosting(1, 840, 5, 2),), metadata={"a": b"b"})
ACCOUNT = Account(1, AccountPolicy.capped_overdraft(-5), metadata={"a": b"b"})


@pytest.mark.parametrize(("value", "decode"), [(ENVELOPE, decode_envelope), (ACCOUNT, decode_account)])
def test_bytes_that_are_cut_padded_or_of_another_version_are_never_read(value, decode):
    whole = value.canonical_bytes()
    for damaged in [*(whole[:end] for end in range(len(whole))), whole + b"\0", b"\3" + whole[1:]]:
        with pytest.raises(InvariantBroken):
            decode(damaged)
