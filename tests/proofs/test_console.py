from kuatia_stream import Settings
from kuatia_stream.proofs import Proof
from tests.console.pages import Page
from tests.proofs.signed import KEY, sign
from tests.proofs.story import pay, tell
from tests.stores import only_on_postgres
from tests.web.served import served


@only_on_postgres
async def test_the_pages_of_a_transfer_and_its_command_offer_its_proof(ledger, store, database_url):
    await tell(ledger)
    await ledger.unfreeze(2)
    paid = await ledger.commit(pay(1), command_id="..")
    paths = [f"/transfers/{paid.transfer_id.hex()}", "/commands?id=.."]

    async with served(Settings(database_url=database_url)) as http:
        for path in paths:
            assert Page(await http.get(path)).facts()["Proof"] == "None yet: no worker has a signing key."
        await sign(store)
        for path in paths:
            file = await http.get(Page(await http.get(path)).link("Download the proof"))
            assert file.headers["content-disposition"] == 'attachment; filename="proof.json"'
            assert Proof.from_json(file.json()).verify([KEY.verifier])["command_id"] == ".."
        await ledger.commit(pay(1), command_id="just-now")
        early = Page(await http.get("/proofs?id=just-now"))

    assert (early.response.status_code, "signs within seconds" in early.text) == (404, True)
