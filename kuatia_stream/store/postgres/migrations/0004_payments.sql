-- Holds and refunds. No stored row is rewritten.

ALTER TABLE kuatia.balances ADD COLUMN held kuatia.cent NOT NULL DEFAULT 0;
ALTER TABLE kuatia.outcomes ADD COLUMN amount kuatia.cent;

-- A hold's event has the hold's first payer as `account`, and no `version`.
ALTER TYPE kuatia.event_type ADD VALUE 'account_updated';
ALTER TYPE kuatia.event_type ADD VALUE 'hold_placed';
ALTER TYPE kuatia.event_type ADD VALUE 'hold_adjusted';
ALTER TYPE kuatia.event_type ADD VALUE 'hold_voided';
ALTER TYPE kuatia.event_type ADD VALUE 'hold_expired';
ALTER TABLE kuatia.events ADD COLUMN hold text COLLATE "C", ADD COLUMN hold_version integer, ADD COLUMN held_deltas json;
CREATE UNIQUE INDEX events_once_per_hold_version ON kuatia.events (hold, hold_version) WHERE hold IS NOT NULL;

-- Each hold as it stands; its events say how it got there. `legs` is
-- [[payer, payee, asset, amount as placed, captured, remaining], ...], and `attachments` has the canonical
-- bytes of its book, user data and metadata. `size` is how many bytes the two took when it was placed.
CREATE TABLE kuatia.holds (
    id text COLLATE "C" PRIMARY KEY,
    expires_at timestamptz,
    version integer NOT NULL,
    size integer NOT NULL,
    status text NOT NULL,
    legs json NOT NULL,
    attachments bytea NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0.05);
CREATE INDEX holds_by_deadline ON kuatia.holds (expires_at) WHERE status = 'open' AND expires_at IS NOT NULL;

-- The payers and payees of the open holds. `seq` is that of the event that placed the hold.
CREATE TABLE kuatia.hold_parties (
    account bigint NOT NULL,
    seq bigint NOT NULL,
    hold text COLLATE "C" NOT NULL,
    PRIMARY KEY (account, seq)
);

-- `remaining` is what each balance that gained has still to return, in the order of the transfer's postings.
CREATE TABLE kuatia.refunds (
    transfer_id bytea NOT NULL,
    number integer NOT NULL,
    refund_id bytea NOT NULL,
    remaining numeric[] NOT NULL,
    PRIMARY KEY (transfer_id, number)
);

CREATE VIEW kuatia.hold_legs AS
SELECT
    h.id AS hold,
    place - 1 AS leg,
    (leg ->> 0)::bigint AS payer,
    (leg ->> 1)::bigint AS payee,
    (leg ->> 2)::bigint AS asset,
    (leg ->> 3)::numeric AS placed,
    (leg ->> 4)::numeric AS captured,
    (leg ->> 5)::numeric AS remaining,
    h.status,
    h.expires_at
FROM kuatia.holds AS h, json_array_elements(h.legs) WITH ORDINALITY AS legs (leg, place);

-- Whoever could work with the write-ahead records can work with the new tables, and whoever could read
-- the balances can read them.
DO $$
DECLARE granted record;
BEGIN
    FOR granted IN
        SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role
        FROM pg_class, aclexplode(relacl)
        WHERE oid = 'kuatia.pending_sagas'::regclass AND privilege_type IN ('SELECT', 'INSERT', 'UPDATE', 'DELETE')
            OR oid = 'kuatia.balances'::regclass AND privilege_type = 'SELECT'
    LOOP
        EXECUTE format(
            'GRANT %s ON kuatia.holds, kuatia.hold_parties, kuatia.refunds, kuatia.hold_legs TO %s',
            granted.privilege_type, granted.role
        );
    END LOOP;
END
$$;
