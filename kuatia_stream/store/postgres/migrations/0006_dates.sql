-- Reading by effective time. routines_of_dates.sql keeps these tables, which all follow from entries and events.
--
-- Most entries are "ordered": they take effect when they are recorded, so their times and seqs rise with their
-- positions and a bisection finds a time. The others are "dated", and only they have rows here: those whose
-- command gave an effective time, and those that were recorded out of order or ahead of time, by a worker's clock.
-- Times are Unix milliseconds. Sums are numeric, since a sum by date can exceed any balance.

CREATE TABLE kuatia.dated_entries (
    account bigint NOT NULL,
    asset bigint NOT NULL,
    seq bigint NOT NULL,
    effective_ms bigint NOT NULL,
    amount kuatia.cent NOT NULL
);

-- A run is a stretch of a balance's entries that are all dated, which a reader skips in one step.
-- `total` is the sum of the balance's dated entries up to the run's end.
CREATE TABLE kuatia.dated_runs (
    account bigint NOT NULL,
    asset bigint NOT NULL,
    first_position bigint NOT NULL,
    last_position bigint NOT NULL,
    total numeric NOT NULL
) WITH (fillfactor = 80);

-- The sum of the dated entries whose `effective_ms >> shift` is `bucket`, for the shifts 0, 8, 16, 24 and 32.
CREATE TABLE kuatia.dated_sums (
    account bigint NOT NULL,
    asset bigint NOT NULL,
    bucket bigint NOT NULL,
    shift integer NOT NULL,
    amount numeric NOT NULL
) WITH (fillfactor = 80);

-- The same for the whole log, in which transfers are found by time.
CREATE TABLE kuatia.dated_events (effective_ms bigint NOT NULL, seq bigint NOT NULL);
CREATE TABLE kuatia.dated_event_runs (first_seq bigint NOT NULL, last_seq bigint NOT NULL);

SET LOCAL work_mem = '64MB';

-- The past. Entries of one run have the same number of ordered entries before them.
WITH entry AS (
    SELECT
        n.account, n.asset, n.position, n.amount, e.seq, coalesce(e.dated_at, e.occurred_at) AS effective_at,
        row_number() OVER so_far AS place,
        e.dated_at IS NOT NULL OR e.occurred_at > last_time OR e.seq < max(e.seq) OVER so_far
            OR e.occurred_at < max(e.occurred_at) FILTER (WHERE e.occurred_at <= last_time) OVER so_far AS is_dated
    FROM kuatia.entries AS n
    JOIN kuatia.events AS e USING (transfer)
    CROSS JOIN (SELECT last_time FROM kuatia.event_counter LIMIT 1) AS clock
    WINDOW so_far AS (PARTITION BY n.account, n.asset ORDER BY n.position ROWS UNBOUNDED PRECEDING)
), dated AS MATERIALIZED (
    SELECT *, place - row_number() OVER (PARTITION BY account, asset ORDER BY position) AS ordered_before
    FROM entry
    WHERE is_dated
), runs AS (
    INSERT INTO kuatia.dated_runs (account, asset, first_position, last_position, total)
    SELECT account, asset, min(position), max(position), sum(sum(amount)) OVER (PARTITION BY account, asset ORDER BY ordered_before)
    FROM dated
    GROUP BY account, asset, ordered_before
)
INSERT INTO kuatia.dated_entries (account, asset, seq, effective_ms, amount)
SELECT account, asset, seq, floor(extract(epoch FROM effective_at) * 1000), amount FROM dated;

INSERT INTO kuatia.dated_sums (account, asset, shift, bucket, amount)
SELECT account, asset, shift, effective_ms >> shift, sum(amount)
FROM (SELECT account, asset, effective_ms, sum(amount) AS amount FROM kuatia.dated_entries GROUP BY 1, 2, 3) AS moment,
    generate_series(0, 32, 8) AS shift
GROUP BY 1, 2, 3, 4;

INSERT INTO kuatia.dated_events (effective_ms, seq)
SELECT floor(extract(epoch FROM coalesce(dated_at, occurred_at)) * 1000), seq
FROM (
    SELECT
        seq, dated_at, occurred_at, last_time,
        max(occurred_at) FILTER (WHERE occurred_at <= last_time) OVER (ORDER BY seq ROWS UNBOUNDED PRECEDING) AS latest
    FROM kuatia.events, (SELECT last_time FROM kuatia.event_counter LIMIT 1) AS clock
) AS e
WHERE dated_at IS NOT NULL OR occurred_at < latest OR occurred_at > last_time;

INSERT INTO kuatia.dated_event_runs (first_seq, last_seq)
SELECT min(seq), max(seq)
FROM (SELECT seq, seq - row_number() OVER (ORDER BY seq) AS ordered_before FROM kuatia.dated_events) AS numbered
GROUP BY ordered_before;

-- Indexes are built faster than they are filled.
ALTER TABLE kuatia.dated_entries ADD PRIMARY KEY (account, asset, seq);
CREATE INDEX dated_entries_by_time ON kuatia.dated_entries (account, asset, effective_ms, seq);
ALTER TABLE kuatia.dated_runs ADD PRIMARY KEY (account, asset, first_position);
ALTER TABLE kuatia.dated_sums ADD PRIMARY KEY (account, asset, shift, bucket);
ALTER TABLE kuatia.dated_events ADD PRIMARY KEY (effective_ms, seq);
ALTER TABLE kuatia.dated_event_runs ADD PRIMARY KEY (first_seq);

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
            'GRANT %s ON kuatia.dated_entries, kuatia.dated_runs, kuatia.dated_sums, kuatia.dated_events, '
            'kuatia.dated_event_runs TO %s',
            granted.privilege_type, granted.role
        );
    END LOOP;
END
$$;
