-- name: describe_session
SELECT pg_is_in_recovery(), current_setting('transaction_read_only')::boolean, pg_backend_pid();

-- name: mark_session
-- Some poolers keep a client on one connection once it has set something. This means nothing to anyone else.
SET kuatia.session = 'on';

-- name: get_incarnation
SELECT kuatia.incarnation();

-- name: mend_sequences
SELECT kuatia.mend_sequences();

-- name: configure
-- Every statement of the store is meant to walk an index. A plan that is made while a table is small
-- is kept while it grows, so the planner is given no other choice.
-- A client that freezes loses its locks after $1 milliseconds, whether it stops sending or stops reading.
-- A commit is always flushed, but a stricter setting of the server's stays.
SELECT set_config(name, value, false)
FROM (
    VALUES
        ('application_name', coalesce(nullif(current_setting('application_name'), ''), 'kuatia-stream')),
        ('kuatia.lock_limit_ms', least(greatest(2 * $1::text::bigint, 1000), 2147483647)::text),
        ('default_transaction_isolation', 'read committed'),
        ('plan_cache_mode', 'force_generic_plan'),
        ('enable_seqscan', 'off'),
        ('enable_bitmapscan', 'off'),
        ('enable_hashjoin', 'off'),
        ('enable_mergejoin', 'off'),
        ('enable_memoize', 'off'),
        ('max_parallel_workers_per_gather', '0'),
        ('jit', 'off'),
        ('idle_in_transaction_session_timeout', $1),
        ('tcp_user_timeout', $1),
        ('client_connection_check_interval', '250'),
        ('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'))
) AS settings (name, value);

-- name: limit_transaction
-- A client that freezes after preparing a statement counts as active, so no idle timeout ends it.
SELECT set_config('transaction_timeout', current_setting('kuatia.lock_limit_ms'), true)
WHERE current_setting('transaction_timeout', true) = '0';

-- name: take_pulse
-- It ends such clients of its own role sooner, and before PostgreSQL 17 nothing else does.
SELECT
    (SELECT last_seq FROM kuatia.event_counter WHERE only_row),
    count(*),
    count(*) FILTER (WHERE phase = 'finalizing' OR kuatia.has_lapsed(expires_at, backend)),
    (
        SELECT count(pg_terminate_backend(pid))
        FROM pg_stat_activity
        WHERE datname = current_database() AND usename = current_user
            AND application_name = current_setting('application_name')
            AND state = 'active' AND wait_event IN ('ClientRead', 'ClientWrite') AND backend_xid IS NOT NULL
            AND state_change < clock_timestamp() - $1::integer * interval '1 millisecond'
    ),
    ARRAY(SELECT name FROM kuatia.leases WHERE expires_at > clock_timestamp()),
    (SELECT count(*) FROM kuatia.command_gaps),
    (SELECT date_part('epoch', now() - min(expires_at)) FROM kuatia.holds WHERE status = 'open' AND expires_at <= now()),
    (SELECT mark FROM kuatia.landmarks WHERE seq = $2),
    (SELECT kuatia.beat($3, $4, $5, $6, $7)::text WHERE $3::text IS NOT NULL)
FROM kuatia.pending_sagas;

-- name: claim_partitions
-- If a command is still stuck, the new owner will say so.
WITH forgotten AS (DELETE FROM kuatia.stuck_commands WHERE partition = ANY($1::integer[]))
INSERT INTO kuatia.partitions AS p (partition, epoch, worker, claimed_at)
SELECT partition, 1, $2, now() FROM unnest($1::integer[]) AS partition ORDER BY partition
ON CONFLICT (partition) DO UPDATE SET epoch = p.epoch + 1, worker = excluded.worker, claimed_at = excluded.claimed_at
RETURNING partition, epoch;

-- name: lock_partitions
SELECT partition, epoch FROM kuatia.partitions WHERE partition = ANY($1::integer[]) ORDER BY partition FOR SHARE;

-- name: lock_creation
-- The functions that write a batch all share this lock.
-- It takes a transaction id too, since `take_pulse` only ends a frozen client that has one.
SELECT pg_current_xact_id()::text, pg_advisory_xact_lock(30246883933380963);

-- name: list_partitions
SELECT partition, epoch, worker, (date_part('epoch', claimed_at) * 1000)::bigint
FROM kuatia.partitions
ORDER BY partition;

-- name: report_stuck
INSERT INTO kuatia.stuck_commands AS s (command_id, cause, partition, "offset", since)
VALUES ($1, $2, $3, $4, now())
ON CONFLICT (command_id) DO UPDATE SET
    cause = excluded.cause,
    partition = coalesce(excluded.partition, s.partition),
    "offset" = coalesce(excluded."offset", s."offset");

-- name: forget_stuck
DELETE FROM kuatia.stuck_commands WHERE command_id = $1;

-- name: list_stuck
SELECT command_id, cause, partition, "offset", (date_part('epoch', since) * 1000)::bigint
FROM kuatia.stuck_commands
ORDER BY since, command_id;

-- name: acquire_lease
INSERT INTO kuatia.leases AS l (name, holder, expires_at)
VALUES ($1, $2, clock_timestamp() + $3::integer * interval '1 millisecond')
ON CONFLICT (name) DO UPDATE SET holder = excluded.holder, expires_at = excluded.expires_at
WHERE l.holder = excluded.holder OR l.expires_at <= clock_timestamp();

-- name: release_lease
DELETE FROM kuatia.leases WHERE name = $1 AND holder = $2;

-- name: begin_snapshot
BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
SET LOCAL idle_in_transaction_session_timeout = 0;
SET LOCAL statement_timeout = 0;
