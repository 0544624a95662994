-- name: create_sampler
-- Samples until nobody holds `running_key`. A sample stands for half of the time to each of its neighbours.
CREATE PROCEDURE pg_temp.sample_lock(watched_key bigint, running_key bigint, INOUT held_ms float8)
LANGUAGE plpgsql AS $$
DECLARE
    here oid := (SELECT oid FROM pg_database WHERE datname = current_database());
    keys bigint[];
    held integer;
    held_before integer;
    sampled_at timestamptz;
    sampled_before timestamptz;
BEGIN
    LOOP
        keys := ARRAY(
            SELECT (classid::bigint << 32) | objid::bigint
            FROM pg_locks
            WHERE locktype = 'advisory' AND objsubid = 1 AND database = here
                AND mode = 'ExclusiveLock' AND granted
        );
        sampled_at := clock_timestamp();
        held := (watched_key = ANY(keys))::integer;
        IF sampled_before IS NULL THEN
            RAISE INFO 'sampling';
        ELSE
            held_ms := held_ms + (held + held_before) * 500 * date_part('epoch', sampled_at - sampled_before);
        END IF;
        EXIT WHEN running_key <> ALL(keys);
        held_before := held;
        sampled_before := sampled_at;
        -- One long snapshot would keep the ledger's dead rows from being pruned, and so slow it.
        COMMIT;
        PERFORM pg_sleep(0.001);
    END LOOP;
END
$$;

-- name: sample
CALL pg_temp.sample_lock($1, $2, 0);

-- name: start
SELECT pg_advisory_lock($1);

-- name: stop
SELECT pg_advisory_unlock($1);
