-- name: lock_migrations
-- The key is "kuatia" in ASCII.
SELECT pg_advisory_xact_lock(118151890364769);

-- name: create_schema
-- IF NOT EXISTS would ask for a privilege on the database even where an administrator has made the schema.
DO $$
BEGIN
    IF to_regnamespace('kuatia') IS NULL THEN
        CREATE SCHEMA kuatia;
    END IF;
END
$$;
CREATE TABLE kuatia.migrations (
    version integer PRIMARY KEY,
    applied_at timestamptz NOT NULL DEFAULT now()
);

-- name: choose_money_bits
SELECT set_config('kuatia.money_bits', $1, true);

-- name: record_migration
INSERT INTO kuatia.migrations (version) VALUES ($1);

-- name: has_migrations
SELECT EXISTS (SELECT FROM pg_tables WHERE schemaname = 'kuatia' AND tablename = 'migrations');

-- name: get_version
SELECT coalesce(max(version), 0) FROM kuatia.migrations;

-- name: get_ledger
SELECT id::text, money_bits FROM kuatia.ledger;
