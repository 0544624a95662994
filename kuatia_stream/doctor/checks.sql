-- name: server
SELECT
    current_setting('fsync') AS fsync,
    current_setting('full_page_writes') AS full_page_writes,
    current_setting('synchronous_commit') AS synchronous_commit,
    current_setting('synchronous_standby_names') AS standby_names,
    current_setting('server_version_num')::integer / 10000 AS major_version,
    date_part('epoch', clock_timestamp()) AS now,
    current_user::text AS role;

-- name: standbys
-- The state is null for a role without pg_read_all_stats. Logical subscribers and backups are no standbys.
SELECT sync_state FROM pg_stat_replication
WHERE state IS DISTINCT FROM 'backup'
    AND pid NOT IN (SELECT active_pid FROM pg_replication_slots WHERE slot_type = 'logical' AND active);

-- name: may_use_schema
SELECT coalesce(has_schema_privilege(to_regnamespace('kuatia'), 'USAGE'), true);

-- name: missing_privileges
SELECT string_agg(privilege, ', ' ORDER BY privilege), 'kuatia.' || relname
FROM pg_class, unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS privilege
WHERE relnamespace = to_regnamespace('kuatia') AND relkind IN ('r', 'v') AND NOT has_table_privilege(oid, privilege)
    AND CASE privilege
        WHEN 'SELECT' THEN relkind = 'r' OR relname IN ('landmarks', 'event_rows')
        WHEN 'INSERT' THEN relkind = 'r' AND relname NOT IN ('ledger', 'migrations', 'event_counter', 'heartbeat', 'topic_shapes')
        WHEN 'UPDATE' THEN relkind = 'r' AND relname NOT IN (
            'ledger', 'migrations', 'account_versions', 'books', 'transfers', 'entries', 'events', 'topic_shapes',
            'refunds', 'hold_parties', 'assets', 'dated_entries', 'dated_events', 'hold_states', 'tree_steps'
        )
        ELSE relname IN ('pending_sagas', 'turns', 'stuck_commands', 'leases', 'hold_parties')
    END
GROUP BY relname
UNION ALL
SELECT 'UPDATE (committed_at)', 'kuatia.transfers'
FROM pg_class
WHERE relnamespace = to_regnamespace('kuatia') AND relname = 'transfers'
    AND NOT has_column_privilege(oid, 'committed_at', 'UPDATE')
ORDER BY 2, 1;

-- name: is_sequence_behind
SELECT kuatia.is_sequence_behind();
