-- What the database remembers about Kafka, so that a loss on either side is noticed.
-- A topic is named without its prefix.

CREATE TABLE kuatia.topic_shapes (
    topic text PRIMARY KEY,
    partitions integer NOT NULL,
    replication integer NOT NULL,
    in_sync_min integer NOT NULL,
    batch_bytes_max integer NOT NULL
);

-- This database has answered the commands, and backs the receipts, before `next_offset`.
-- A restore sets a mark back together with the commits that it speaks for.
CREATE TABLE kuatia.topic_marks (
    topic text NOT NULL,
    partition integer NOT NULL,
    topic_id text NOT NULL,
    next_offset bigint NOT NULL,
    PRIMARY KEY (topic, partition)
) WITH (fillfactor = 20);

-- Offsets of the commands topic that were deleted unread. The end is unknown if the whole topic was.
CREATE TABLE kuatia.command_gaps (
    topic_id text NOT NULL,
    partition integer NOT NULL,
    first_offset bigint NOT NULL,
    last_offset bigint,
    noticed_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (topic_id, partition, first_offset)
);

CREATE TABLE kuatia.heartbeat (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    beat_at timestamptz NOT NULL
);
INSERT INTO kuatia.heartbeat (beat_at) VALUES (now());

-- Whoever could work with the write-ahead records can work with the new tables.
DO $$
DECLARE granted record;
BEGIN
    FOR granted IN
        SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role
        FROM pg_class, aclexplode(relacl)
        WHERE oid = 'kuatia.pending_sagas'::regclass AND privilege_type IN ('SELECT', 'INSERT', 'UPDATE', 'DELETE')
    LOOP
        EXECUTE format(
            'GRANT %s ON kuatia.topic_shapes, kuatia.topic_marks, kuatia.command_gaps, kuatia.heartbeat TO %s',
            granted.privilege_type, granted.role
        );
    END LOOP;
END
$$;

-- Changes with every restart, failover and restore.
CREATE FUNCTION kuatia.incarnation() RETURNS text LANGUAGE sql STABLE AS $$
    SELECT concat_ws(
        ' ',
        date_part('epoch', pg_postmaster_start_time()),
        (SELECT oid FROM pg_database WHERE datname = current_database()),
        to_regclass('kuatia.ledger')::oid
    )
$$;

-- A worker's proof that it can commit, which also moves the marks on. All workers write one row, so while a
-- commit waits for a standby the others wait for a lock. Only that wait ends when its client gives up.
CREATE FUNCTION kuatia.beat(incarnation text, topics text[], numbers integer[], ids text[], offsets bigint[])
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF incarnation <> kuatia.incarnation() THEN
        RAISE 'another copy of the ledger has taken the place of the one that was checked';
    END IF;
    UPDATE kuatia.heartbeat SET beat_at = now() WHERE only_row;
    INSERT INTO kuatia.topic_marks AS m (topic, partition, topic_id, next_offset)
    SELECT * FROM unnest(topics, numbers, ids, offsets)
    ON CONFLICT (topic, partition) DO UPDATE SET topic_id = excluded.topic_id, next_offset = excluded.next_offset
    WHERE m.topic_id <> excluded.topic_id OR m.next_offset < excluded.next_offset;
END
$$;

-- Logical replication copies rows and leaves sequences behind. These run as their owner, because a role
-- that may insert transfers need not have any right to the sequence.
CREATE FUNCTION kuatia.is_sequence_behind() RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE highest bigint := (SELECT max(number) FROM kuatia.transfers);  -- first, since commits may be running
BEGIN
    RETURN coalesce(highest > (SELECT last_value - (NOT is_called)::integer FROM kuatia.transfers_number_seq), false);
END
$$;

CREATE FUNCTION kuatia.mend_sequences() RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT kuatia.is_sequence_behind() THEN
        RETURN false;
    END IF;
    PERFORM pg_advisory_xact_lock(30246883933380963);  -- the key of `lock_creation`, which holds batches off
    IF kuatia.is_sequence_behind() THEN
        PERFORM setval('kuatia.transfers_number_seq', max(number)) FROM kuatia.transfers;
    END IF;
    RETURN true;
END
$$;
