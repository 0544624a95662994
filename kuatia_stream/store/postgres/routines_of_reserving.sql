-- The saga's first step, with the fence and the queue of turns, and the way back from it.
-- Like routines.sql, this file is run again after every migration.

-- A record has lapsed if its lease has run out, or if the connection that stored it has ended.
CREATE OR REPLACE FUNCTION kuatia.has_lapsed(expires_at timestamptz, backend integer) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RETURN expires_at <= clock_timestamp() OR NOT EXISTS (SELECT FROM pg_stat_get_activity(backend));
END
$$;

-- Whether each epoch is current. If so it stays current until the commit, and so does this: no unit of
-- work holds `lock_creation`. Batches share both locks.
CREATE OR REPLACE FUNCTION kuatia.pass_fence(numbers integer[], epochs bigint[]) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE passed integer := 0;
BEGIN
    IF cardinality(numbers) > 0 THEN
        SELECT count(*) FILTER (WHERE epoch = epochs[array_position(numbers, partition)]) INTO passed
        FROM (SELECT * FROM kuatia.partitions WHERE partition = ANY(numbers) ORDER BY partition FOR SHARE) AS claimed;
    END IF;
    PERFORM pg_advisory_xact_lock_shared(30246883933380963);  -- the key of `lock_creation`
    RETURN passed = cardinality(numbers);
END
$$;

CREATE OR REPLACE FUNCTION kuatia.is_behind(own_holder bigint, wanted bigint[]) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM kuatia.turns AS other
        WHERE expires_at > clock_timestamp()
            AND (taken_at, holder) < (coalesce((SELECT taken_at FROM kuatia.turns WHERE holder = own_holder), 'infinity'), own_holder)
            AND EXISTS (SELECT unnest(other.accounts) INTERSECT SELECT unnest(wanted))
    );
END
$$;

-- A turn lasts two seconds from the last call, so a batch that dies in its turn is soon forgotten.
CREATE OR REPLACE FUNCTION kuatia.take_turn(own_holder bigint, wanted bigint[]) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO kuatia.turns (holder, taken_at, expires_at, accounts)
    VALUES (own_holder, clock_timestamp(), clock_timestamp() + interval '2 seconds', wanted)
    ON CONFLICT (holder) DO UPDATE SET expires_at = excluded.expires_at, accounts = excluded.accounts;
    DELETE FROM kuatia.turns WHERE holder = ANY(ARRAY(
        SELECT holder FROM kuatia.turns WHERE expires_at < now() - interval '1 minute' FOR UPDATE SKIP LOCKED
    ));
    RETURN NOT kuatia.is_behind(own_holder, wanted);
END
$$;

-- The numbers of postings, in the order asked. One whose transfer is not stored has none.
CREATE OR REPLACE FUNCTION kuatia.posting_numbers(transfer_ids bytea, indexes integer[]) RETURNS bigint[] LANGUAGE plpgsql AS $$
BEGIN
    RETURN ARRAY(
        SELECT (SELECT number FROM kuatia.transfers WHERE id = substr(transfer_ids, 32 * n - 31, 32)) + indexes[n]
        FROM generate_series(1, cardinality(indexes)) AS n
    );
END
$$;

-- The saga's first step. Returns 'held', or else 'fenced', 'behind' or 'lost' and leaves nothing.
CREATE OR REPLACE FUNCTION kuatia.reserve(
    batch bigint, fence_partitions integer[], fence_epochs bigint[], lease_ms integer, record bytea,
    input_transfers bytea, input_indexes integer[], turn_holder bigint, turn_accounts bigint[], keep_turn boolean
) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    inputs bigint[];
    held integer;
BEGIN
    IF NOT kuatia.pass_fence(fence_partitions, fence_epochs) THEN
        RETURN 'fenced';
    END IF;
    IF EXISTS (SELECT FROM kuatia.pending_sagas WHERE reservation = batch) THEN
        RETURN 'held';  -- the answer to an earlier try was lost
    END IF;
    IF kuatia.is_behind(turn_holder, turn_accounts) THEN
        PERFORM kuatia.take_turn(turn_holder, turn_accounts);
        RETURN 'behind';
    END IF;
    inputs := kuatia.posting_numbers(input_transfers, input_indexes);
    BEGIN
        INSERT INTO kuatia.pending_sagas (reservation, phase, revision, partitions, epochs, body, postings, expires_at)
        VALUES (
            batch, 'reserving', 0, fence_partitions, fence_epochs, record, inputs,
            clock_timestamp() + lease_ms * interval '1 millisecond'
        );
        -- The index gives the rows in ascending order, so two of these cannot deadlock.
        UPDATE kuatia.postings SET reservation = batch
        WHERE number = ANY(inputs) AND reservation IS NULL AND spent IS NOT TRUE;
        GET DIAGNOSTICS held = ROW_COUNT;
        IF held < cardinality(inputs) THEN
            RAISE SQLSTATE 'KU001';
        END IF;
    EXCEPTION
        WHEN SQLSTATE 'KU001' THEN RETURN 'lost';
        WHEN unique_violation THEN RETURN 'held';  -- an earlier try was still running
    END;
    IF NOT keep_turn THEN
        DELETE FROM kuatia.turns WHERE holder = turn_holder;
    END IF;
    RETURN 'held';
END
$$;

CREATE OR REPLACE FUNCTION kuatia.release(batch bigint, inputs bigint[], keep_record boolean) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM kuatia.pass_fence('{}', '{}');
    PERFORM FROM kuatia.pending_sagas WHERE reservation = batch FOR UPDATE;
    UPDATE kuatia.postings SET reservation = NULL WHERE number = ANY(inputs) AND reservation = batch;
    IF NOT keep_record THEN
        DELETE FROM kuatia.pending_sagas WHERE reservation = batch;
    END IF;
END
$$;
