-- The ledger. docs/storage.md explains each table and shows queries for auditors.

-- `init` chooses the width once. bigint is the faster type, so only a 128-bit ledger pays for numeric.
DO $$
BEGIN
    IF current_setting('kuatia.money_bits') = '64' THEN
        CREATE DOMAIN kuatia.cent AS bigint;
    ELSE
        CREATE DOMAIN kuatia.cent AS numeric(39, 0);
    END IF;
END
$$;

CREATE TABLE kuatia.ledger (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    id uuid NOT NULL DEFAULT gen_random_uuid(),
    money_bits integer NOT NULL CHECK (money_bits IN (64, 128))
);
INSERT INTO kuatia.ledger (money_bits) VALUES (current_setting('kuatia.money_bits')::integer);

-- One narrow row for each account: it points at the current version, and it is what a commit locks.
CREATE TABLE kuatia.accounts (
    id bigint PRIMARY KEY,
    version bigint NOT NULL
);

CREATE TABLE kuatia.account_versions (
    id bigint NOT NULL,
    version bigint NOT NULL,
    policy text NOT NULL,
    floor kuatia.cent,
    flags bigint NOT NULL,
    book bigint NOT NULL,
    canonical bytea NOT NULL,
    PRIMARY KEY (id, version)
);

CREATE TABLE kuatia.books (
    id bigint PRIMARY KEY,
    name text NOT NULL,
    allowed_assets bigint[] NOT NULL,
    allowed_flags bigint NOT NULL,
    allowed_accounts bigint[] NOT NULL
);

-- Other tables refer to a transfer by its 8-byte number, not by its 32-byte id: their indexes are
-- then half the size and grow at one end. Numbers are 65,536 apart, to leave room for postings.
-- The last three columns are null only if `insert_postings` was called before `store_transfer`.
CREATE TABLE kuatia.transfers (
    number bigint GENERATED ALWAYS AS IDENTITY (START 65536 INCREMENT 65536) PRIMARY KEY,
    committed_at timestamptz,
    book bigint,
    id bytea NOT NULL UNIQUE,
    envelope bytea
);

-- A posting's number is its transfer's number plus its index. It is pending while it has a reservation,
-- which no index holds, so that reserving can stay within the page.
CREATE TABLE kuatia.postings (
    number bigint PRIMARY KEY,
    owner bigint NOT NULL,
    asset bigint NOT NULL,
    value kuatia.cent NOT NULL,
    reservation bigint,
    spent boolean NOT NULL
) WITH (fillfactor = 85, autovacuum_vacuum_scale_factor = 0.05);
CREATE INDEX postings_live ON kuatia.postings (owner, asset, value DESC, number) WHERE NOT spent;
CREATE INDEX postings_spent ON kuatia.postings (owner, number) WHERE spent;

CREATE TABLE kuatia.balances (
    account bigint NOT NULL,
    asset bigint NOT NULL,
    balance kuatia.cent NOT NULL,
    PRIMARY KEY (account, asset)
) WITH (fillfactor = 50);

-- An account's statement: what each transfer added, and the balance after it.
CREATE TABLE kuatia.entries (
    account bigint NOT NULL,
    asset bigint NOT NULL,
    transfer bigint NOT NULL,
    amount kuatia.cent NOT NULL,
    balance kuatia.cent NOT NULL,
    PRIMARY KEY (account, asset, transfer)
);

-- A transfer's event has `transfer` and `deltas`, [[account, asset, amount], ...].
-- An account's has `account` and `version`.
CREATE TYPE kuatia.event_type AS ENUM (
    'transfer_committed', 'account_created', 'account_frozen', 'account_unfrozen', 'account_closed'
);
CREATE TABLE kuatia.events (
    seq bigint PRIMARY KEY,
    occurred_at timestamptz NOT NULL,
    transfer bigint,
    account bigint,
    version bigint,
    type kuatia.event_type NOT NULL,
    deltas json
);
CREATE UNIQUE INDEX events_once_per_transfer ON kuatia.events (transfer) WHERE transfer IS NOT NULL;
CREATE UNIQUE INDEX events_once_per_version ON kuatia.events (account, version) WHERE account IS NOT NULL;

-- Its lock is held from numbering to commit, so events become visible in the order of their numbers.
CREATE TABLE kuatia.event_counter (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    last_seq bigint NOT NULL
);
INSERT INTO kuatia.event_counter (last_seq) VALUES (0);

-- Everything that may happen only once. A key is a command_id, or else holds the separator U+001F,
-- which no command_id can: a saga's step, a transfer's reversal, an envelope as it was sent.
CREATE TABLE kuatia.outcomes (
    key text COLLATE "C" PRIMARY KEY,
    fingerprint bytea NOT NULL,
    transfer_id bytea,
    transfer_ids bytea[],
    error json,
    running boolean NOT NULL
);

-- The commit saga's write-ahead records. A row lives for milliseconds unless its owner dies.
CREATE TABLE kuatia.pending_sagas (
    reservation bigint PRIMARY KEY,
    phase text NOT NULL CHECK (phase IN ('reserving', 'finalizing')),
    revision integer NOT NULL,
    expires_at timestamptz NOT NULL,
    partitions integer[] NOT NULL,
    epochs bigint[] NOT NULL,
    body bytea NOT NULL
) WITH (autovacuum_vacuum_threshold = 200, toast.autovacuum_vacuum_threshold = 2000);
ALTER TABLE kuatia.pending_sagas ALTER body SET STORAGE EXTERNAL;

-- The fence: a worker writes for a partition only while its epoch is the one here.
CREATE TABLE kuatia.partitions (
    partition integer PRIMARY KEY,
    epoch bigint NOT NULL,
    worker text NOT NULL,
    claimed_at timestamptz NOT NULL
);

CREATE TABLE kuatia.leases (
    name text PRIMARY KEY,
    holder text NOT NULL,
    expires_at timestamptz NOT NULL
);

CREATE VIEW kuatia.posting_list AS
SELECT
    encode(t.id, 'hex') AS transfer_id,
    p.number % 65536 AS index,
    p.owner,
    p.asset,
    p.value,
    CASE WHEN p.spent THEN 'inactive' WHEN p.reservation IS NULL THEN 'active' ELSE 'pending_inactive' END AS status,
    t.committed_at
FROM kuatia.postings AS p
JOIN kuatia.transfers AS t ON t.number = p.number - p.number % 65536;

CREATE VIEW kuatia.commands AS
SELECT
    o.key AS command_id,
    CASE
        WHEN o.running AND ending.key IS NULL THEN 'running'
        WHEN coalesce(ending.error, o.error) IS NULL THEN 'committed'
        ELSE 'rejected'
    END AS status,
    encode(o.transfer_id, 'hex') AS transfer_id,
    coalesce(ending.error, o.error) AS error
FROM kuatia.outcomes AS o
LEFT JOIN kuatia.outcomes AS ending ON o.running AND ending.key = o.key || E'\x1fend'
WHERE strpos(o.key, E'\x1f') = 0;

CREATE VIEW kuatia.reversals AS
SELECT substr(key, 11) AS transfer_id, encode(transfer_id, 'hex') AS reversed_by
FROM kuatia.outcomes
WHERE starts_with(key, E'\x1freversal:');
