-- Noting which rows a commit wrote, so that workers can hash them into the tree afterwards.
-- Like routines.sql, this file is run again after every migration.

-- Tags rise with time, so the indexes on them grow at one end. A sequence would be left behind by logical replication.
CREATE OR REPLACE FUNCTION kuatia.new_tag() RETURNS bigint LANGUAGE sql AS $$
    SELECT (extract(epoch FROM clock_timestamp()) * 1000000)::bigint * 1024 + pg_backend_pid() % 1024
$$;

-- Whether an outcome is the answer to a whole command, and a refusal.
CREATE OR REPLACE FUNCTION kuatia.is_rejection(key text, error json) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT error IS NOT NULL AND (strpos(key, E'\x1f') = 0 OR key LIKE E'%\x1fend')
$$;

CREATE OR REPLACE FUNCTION kuatia.keep_hold_states(tag bigint, written jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO kuatia.hold_states (batch, expires_at, version, hold, status, legs, attachments_hash)
    SELECT tag, expires_at, version, id, status, legs, sha256(attachments)
    FROM kuatia.holds
    WHERE id = ANY(ARRAY(SELECT hold ->> 'id' FROM jsonb_array_elements(written) AS hold));
END
$$;

-- For the store's primitives, which write outside `kuatia.finalize`: the tag of this transaction's batch.
CREATE OR REPLACE FUNCTION kuatia.own_batch() RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE own bigint := nullif(current_setting('kuatia.batch', true), '');
BEGIN
    IF own IS NULL THEN
        INSERT INTO kuatia.batches (tag) VALUES (kuatia.new_tag()) RETURNING tag INTO own;
        PERFORM set_config('kuatia.batch', own::text, true);
    END IF;
    RETURN own;
END
$$;

-- Such a batch takes its place in the log only as it commits, so that it holds up no other until then.
CREATE OR REPLACE FUNCTION kuatia.close_own_batch() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    WITH counter AS (
        UPDATE kuatia.event_counter SET last_batch = last_batch + 1 WHERE only_row RETURNING last_batch, last_seq, last_time
    )
    UPDATE kuatia.batches AS b
    SET number = last_batch, last_seq = counter.last_seq,
        recorded_at = greatest(last_time, date_trunc('milliseconds', clock_timestamp())),
        (outcomes, rejections) = (
            SELECT count(*), count(*) FILTER (WHERE kuatia.is_rejection(key, error)) FROM kuatia.outcomes WHERE batch = NEW.tag
        )
    FROM counter
    WHERE b.tag = NEW.tag;
    RETURN NULL;
END
$$;

DROP TRIGGER IF EXISTS closing ON kuatia.batches;
CREATE CONSTRAINT TRIGGER closing AFTER INSERT ON kuatia.batches DEFERRABLE INITIALLY DEFERRED
FOR EACH ROW WHEN (NEW.number IS NULL) EXECUTE FUNCTION kuatia.close_own_batch();

CREATE OR REPLACE FUNCTION kuatia.make_strict() RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    own bigint;
    changed json;
BEGIN
    UPDATE kuatia.ledger SET is_strict = true WHERE only_row AND NOT is_strict
    RETURNING json_build_object('id', id, 'money_bits', money_bits, 'is_strict', is_strict, 'last_old_seq', last_old_seq)
    INTO changed;
    IF NOT FOUND THEN
        RETURN 0;
    END IF;
    own := kuatia.own_batch();
    UPDATE kuatia.batches SET settings = changed WHERE tag = own;
    RETURN 1;
END
$$;
