-- What `kuatia.finalize` does for holds and refunds. holds.py makes the JSON that these functions take.
-- Like routines.sql, this file is run again after every migration.

-- Stores each hold, in the order given, and returns false if one is not at the version that was read.
-- A deadline is counted by this server's clock, which is the one clock of the ledger.
CREATE OR REPLACE FUNCTION kuatia.write_holds(holds jsonb) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    moment timestamptz := date_trunc('milliseconds', clock_timestamp());
    placed integer;
    changed integer;
BEGIN
    INSERT INTO kuatia.holds (id, version, status, expires_at, legs, attachments, size)
    SELECT
        id, version, status, moment + lifetime * interval '1 second', legs::json, decode(attachments, 'hex'),
        octet_length(legs) + octet_length(attachments) / 2
    FROM jsonb_to_recordset(holds)
        AS new (id text, stored integer, version integer, status text, lifetime bigint, legs text, attachments text)
    WHERE stored = 0;
    GET DIAGNOSTICS placed = ROW_COUNT;

    UPDATE kuatia.holds AS h
    SET version = new.version, status = new.status, legs = new.legs::json,
        expires_at = coalesce(moment + lifetime * interval '1 second', h.expires_at)
    FROM jsonb_to_recordset(holds) AS new (id text, stored integer, version integer, status text, lifetime bigint, legs text)
    WHERE new.stored > 0 AND h.id = new.id COLLATE "C" AND h.version = new.stored;
    GET DIAGNOSTICS changed = ROW_COUNT;

    DELETE FROM kuatia.hold_parties AS p
    USING (
        SELECT unnest(parties) AS account, (SELECT seq FROM kuatia.events WHERE hold = new.id AND hold_version = 1) AS seq
        FROM jsonb_to_recordset(holds) AS new (id text, stored integer, status text, parties bigint[])
        WHERE stored > 0 AND status <> 'open'
    ) AS ended
    WHERE p.account = ended.account AND p.seq = ended.seq;
    RETURN placed + changed = jsonb_array_length(holds);
END
$$;

-- A lifetime counts from the commit. This is for a batch that has had to wait since it wrote its holds.
CREATE OR REPLACE FUNCTION kuatia.restart_lifetimes(holds jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE kuatia.holds AS h
    SET expires_at = date_trunc('milliseconds', clock_timestamp()) + lifetime * interval '1 second'
    FROM jsonb_to_recordset(holds) AS new (id text, lifetime bigint)
    WHERE lifetime IS NOT NULL AND h.id = new.id COLLATE "C";
END
$$;

-- For the holds that are new and open, once their events are in the log.
CREATE OR REPLACE FUNCTION kuatia.write_hold_parties(holds jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO kuatia.hold_parties (account, seq, hold)
    SELECT unnest(parties), (SELECT seq FROM kuatia.events WHERE hold = new.id AND hold_version = 1), id
    FROM jsonb_to_recordset(holds) AS new (id text, stored integer, status text, parties bigint[])
    WHERE stored = 0 AND status = 'open';
END
$$;

-- Changes what is held of some balances, unless one of them is out of its bounds.
CREATE OR REPLACE FUNCTION kuatia.move_held(bounds jsonb) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (
        SELECT FROM jsonb_to_recordset(bounds) AS fact (account bigint, asset bigint, low kuatia.cent, high kuatia.cent)
        WHERE coalesce((SELECT held FROM kuatia.balances WHERE account = fact.account AND asset = fact.asset), 0)
            NOT BETWEEN low AND high
    ) THEN
        RETURN false;
    END IF;
    INSERT INTO kuatia.balances AS b (account, asset, balance, held)
    SELECT account, asset, 0, change
    FROM jsonb_to_recordset(bounds) AS fact (account bigint, asset bigint, change kuatia.cent)
    WHERE change <> 0
    ON CONFLICT (account, asset) DO UPDATE SET held = b.held + excluded.held;
    RETURN true;
END
$$;

CREATE OR REPLACE FUNCTION kuatia.write_refunds(refunds jsonb) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE written integer;
BEGIN
    INSERT INTO kuatia.refunds (transfer_id, number, refund_id, remaining)
    SELECT decode(transfer_id, 'hex'), number, decode(refund_id, 'hex'), remaining
    FROM jsonb_to_recordset(refunds) AS new (transfer_id text, number integer, refund_id text, remaining numeric[])
    ON CONFLICT DO NOTHING;
    GET DIAGNOSTICS written = ROW_COUNT;
    RETURN written;
END
$$;

-- Like `kuatia.broken_fact`, for the kinds that plain payments do not have.
CREATE OR REPLACE FUNCTION kuatia.broken_payment_fact(facts jsonb) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN (
        SELECT 'hold_versions' FROM jsonb_each_text(facts -> 'hold_versions') AS fact (hold, version)
        WHERE coalesce((SELECT version FROM kuatia.holds WHERE id = fact.hold), 0) <> fact.version::integer
        UNION ALL
        SELECT 'open_holds' FROM jsonb_array_elements_text(facts -> 'open_holds') AS fact (hold)
        WHERE (SELECT status FROM kuatia.holds WHERE id = fact.hold) IS DISTINCT FROM 'open'
        UNION ALL
        SELECT 'unheld_accounts' FROM jsonb_array_elements_text(facts -> 'unheld_accounts') AS fact (account)
        WHERE (SELECT true FROM kuatia.hold_parties WHERE account = fact.account::bigint LIMIT 1)
        UNION ALL
        SELECT 'refund_counts' FROM jsonb_each_text(facts -> 'refund_counts') AS fact (transfer, number)
        WHERE (SELECT coalesce(max(number), 0) FROM kuatia.refunds WHERE transfer_id = decode(fact.transfer, 'hex'))
            <> fact.number::integer
        UNION ALL
        SELECT 'asset_counts' FROM jsonb_each_text(facts -> 'asset_counts') AS fact (account, number)
        WHERE (SELECT count(*) FROM kuatia.balances WHERE account = fact.account::bigint) <> fact.number::integer
        LIMIT 1
    );
END
$$;
