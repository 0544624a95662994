-- name: vacuum
-- Write-ahead records are not part of what is kept. Autovacuum would clear them within a minute.
VACUUM kuatia.pending_sagas;

-- name: bytes
SELECT sum(pg_total_relation_size(oid))::bigint
FROM pg_class
WHERE relnamespace = 'kuatia'::regnamespace AND relkind = 'r';

-- name: durability
SELECT current_setting('server_version'), current_setting('fsync'), current_setting('synchronous_commit');

-- name: make_holds_due
-- Placing them takes longer than a second, so no lifetime could give them one deadline.
-- It must run before any worker has hashed them into the tree.
WITH states AS (UPDATE kuatia.hold_states SET expires_at = kuatia.moment($1))
UPDATE kuatia.holds SET expires_at = kuatia.moment($1);
