from kuatia_stream.proofs import ConsistencyProof, Proof
from tests.proofs.signed import KEY, sign
from tests.web.served import problem, segment, served
from tests.web.story import ADA, AWKWARD_IDS


def test_any_commands_proof_is_served_and_rests_on_the_checkpoint_that_is_served(api, kuatia):
    note = api.get("/v1/checkpoint").text

    assert note == kuatia.ok("checkpoint").out
    assert api.get("/v1/proofs/order-17").json() == kuatia.ok("proof order-17").json
    for command_id in AWKWARD_IDS:
        proof = Proof.from_json(api.get(f"/v1/proofs/{segment(command_id)}").json())
        assert (proof.verify([KEY.verifier])["command_id"], str(proof.checkpoint)) == (command_id, note)
    assert api.get("/v1/proofs/never-sent").json()["code"] == "command_not_found"


async def test_a_proof_waits_for_its_signature_and_a_later_checkpoint_extends_an_earlier(
    ledger, own_settings
):
    async with served(own_settings) as http:
        for path in ("/v1/checkpoint", "/v1/proofs/open-ada", "/v1/consistency/1"):
            assert problem(await http.get(path)) == (404, "not_signed_yet")
        old = await sign(ledger.store)
        await ledger.freeze(ADA, command_id="later")
        for path in ("/v1/proofs/later", f"/v1/consistency/{old.size + 1}"):
            assert problem(await http.get(path)) == (404, "not_signed_yet")
        new = await sign(ledger.store)

        growth = ConsistencyProof.from_json((await http.get(f"/v1/consistency/{old.size}")).json())

    growth.verify(old, [KEY.verifier])
    assert growth.checkpoint == new != old
