-- Reading by effective time, and keeping the tables of migration 0006, which explains them.
-- Like routines.sql, this file is run again after every migration. Times are Unix milliseconds.

-- Files the events after `seq_before` that have a date, or all of them if they are `late`: recorded with an
-- earlier time than an event before them. The caller holds the log's lock.
CREATE OR REPLACE FUNCTION kuatia.file_dated(seq_before bigint, late boolean) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    WITH dated AS MATERIALIZED (
        SELECT seq, transfer, deltas, kuatia.unix_ms(coalesce(dated_at, occurred_at)) AS effective_ms
        FROM kuatia.events
        WHERE seq > seq_before AND (late OR dated_at IS NOT NULL)
    ), filed_events AS (
        INSERT INTO kuatia.dated_events (effective_ms, seq) SELECT effective_ms, seq FROM dated
    ), filed_event_runs AS (
        INSERT INTO kuatia.dated_event_runs (first_seq, last_seq)
        SELECT coalesce(CASE WHEN before.last_seq = run.first_seq - 1 THEN before.first_seq END, run.first_seq), run.last_seq
        FROM (
            SELECT min(seq) AS first_seq, max(seq) AS last_seq
            FROM (SELECT seq, seq - row_number() OVER (ORDER BY seq) AS others_before FROM dated) AS numbered
            GROUP BY others_before
        ) AS run
        LEFT JOIN (SELECT * FROM kuatia.dated_event_runs ORDER BY first_seq DESC LIMIT 1) AS before ON true
        ON CONFLICT (first_seq) DO UPDATE SET last_seq = excluded.last_seq
    ), holding AS (
        SELECT
            (delta ->> 0)::bigint AS account, (delta ->> 1)::bigint AS asset,
            array_agg(transfer) AS transfers, array_agg(seq) AS seqs, array_agg(effective_ms) AS times
        FROM dated, json_array_elements(deltas) AS delta
        GROUP BY 1, 2
    ), entry AS MATERIALIZED (
        -- No index finds an entry by its transfer, but these are among the newest of their balance.
        SELECT
            h.account, h.asset, n.position, n.amount, h.seqs[n.place] AS seq, h.times[n.place] AS effective_ms,
            before.first_position AS first_before, before.last_position AS last_before, before.total AS total_before,
            (
                SELECT position FROM kuatia.entries
                WHERE account = h.account AND asset = h.asset AND position < n.position
                ORDER BY position DESC LIMIT 1
            ) AS previous
        FROM holding AS h
        LEFT JOIN LATERAL (
            SELECT * FROM kuatia.dated_runs WHERE account = h.account AND asset = h.asset ORDER BY first_position DESC LIMIT 1
        ) AS before ON true
        CROSS JOIN LATERAL (
            SELECT position, amount, array_position(h.transfers, transfer) AS place
            FROM kuatia.entries
            WHERE account = h.account AND asset = h.asset AND transfer = ANY(h.transfers)
            ORDER BY position DESC
            LIMIT cardinality(h.transfers)
        ) AS n
    ), filed_entries AS (
        INSERT INTO kuatia.dated_entries (account, asset, seq, effective_ms, amount)
        SELECT account, asset, seq, effective_ms, amount FROM entry
    ), filed_runs AS (
        INSERT INTO kuatia.dated_runs (account, asset, first_position, last_position, total)
        SELECT DISTINCT ON (account, asset, first_position) account, asset, first_position, position, total
        FROM (
            SELECT
                account, asset, position,
                coalesce(max(position) FILTER (WHERE starts_run) OVER earlier, first_before) AS first_position,
                coalesce(total_before, 0) + sum(amount) OVER earlier AS total
            FROM (
                SELECT *, (previous = lag(position, 1, last_before) OVER earlier) IS NOT TRUE AS starts_run
                FROM entry
                WINDOW earlier AS (PARTITION BY account, asset ORDER BY position)
            ) AS marked
            WINDOW earlier AS (PARTITION BY account, asset ORDER BY position)
        ) AS placed
        ORDER BY account, asset, first_position, position DESC
        ON CONFLICT (account, asset, first_position) DO UPDATE SET last_position = excluded.last_position, total = excluded.total
    )
    INSERT INTO kuatia.dated_sums AS s (account, asset, shift, bucket, amount)
    SELECT account, asset, shift, effective_ms >> shift, sum(amount)
    FROM entry, generate_series(0, 32, 8) AS shift
    GROUP BY 1, 2, 3, 4
    ORDER BY 1, 2, 3, 4
    ON CONFLICT (account, asset, shift, bucket) DO UPDATE SET amount = s.amount + excluded.amount;
END
$$;

-- The position of a balance's last ordered entry that is known and not after (at_ms, at_seq), or 0.
CREATE OR REPLACE FUNCTION kuatia.last_ordered_entry(
    of_account bigint, of_asset bigint, at_ms bigint, at_seq bigint, known_at bigint
) RETURNS bigint LANGUAGE plpgsql STABLE AS $$
DECLARE
    at_time timestamptz := kuatia.moment(at_ms);
BEGIN
    -- A bisection: `best` passes, and no ordered entry after `high` does. Each round tries the first ordered
    -- entry from `middle` on. The first round tries the newest, since most reads are of the present.
    RETURN (
        WITH RECURSIVE search (best, middle, high) AS (
            SELECT 0::bigint, max(position), max(position) FROM kuatia.entries WHERE account = of_account AND asset = of_asset
            UNION ALL
            SELECT narrowed.best, (narrowed.best + narrowed.high + 1) / 2, narrowed.high
            FROM search AS s
            LEFT JOIN LATERAL (
                SELECT position, transfer FROM kuatia.entries
                WHERE account = of_account AND asset = of_asset AND position BETWEEN s.middle AND s.high
                ORDER BY position LIMIT 1
            ) AS met ON true
            LEFT JOIN LATERAL (
                SELECT first_position, last_position FROM kuatia.dated_runs
                WHERE account = of_account AND asset = of_asset AND first_position <= met.position
                ORDER BY first_position DESC LIMIT 1
            ) AS run ON run.last_position >= met.position
            LEFT JOIN LATERAL (
                SELECT position, transfer FROM kuatia.entries
                WHERE account = of_account AND asset = of_asset AND position BETWEEN run.last_position + 1 AND s.high
                ORDER BY position LIMIT 1
            ) AS after_run ON true
            LEFT JOIN LATERAL (
                SELECT coalesce(after_run.position, met.position) AS position FROM kuatia.events
                WHERE transfer = CASE WHEN run.last_position IS NULL THEN met.transfer ELSE after_run.transfer END
                    AND seq + 0 <= known_at AND (occurred_at, seq) <= (at_time, at_seq)
                OFFSET 0
            ) AS passing ON true
            CROSS JOIN LATERAL (
                SELECT
                    coalesce(passing.position, s.best) AS best,
                    CASE WHEN passing.position IS NULL THEN least(s.middle, run.first_position) - 1 ELSE s.high END AS high
            ) AS narrowed
            WHERE s.best < s.high
        )
        SELECT max(best) FROM search
    );
END
$$;

-- Both indexes of `dated_entries` begin alike. Without sorting, ORDER BY says which one a query walks.
CREATE OR REPLACE FUNCTION kuatia.balance_at(of_account bigint, of_asset bigint, at_ms bigint, known_at bigint)
RETURNS numeric LANGUAGE plpgsql STABLE SET enable_sort = off AS $$
DECLARE
    last_ordered bigint := kuatia.last_ordered_entry(of_account, of_asset, at_ms, known_at, known_at);
    recorded numeric := coalesce(
        (SELECT balance FROM kuatia.entries WHERE account = of_account AND asset = of_asset AND position = last_ordered), 0
    );
    end_ms bigint := at_ms + 1;
BEGIN
    IF NOT EXISTS (SELECT FROM kuatia.dated_runs WHERE account = of_account AND asset = of_asset) THEN
        RETURN recorded;
    END IF;
    RETURN recorded
        -- Less the dated entries in that balance,
        - coalesce((
            SELECT total FROM kuatia.dated_runs
            WHERE account = of_account AND asset = of_asset AND first_position < last_ordered
            ORDER BY first_position DESC LIMIT 1
        ), 0)
        -- plus all that were effective: at each width, the earlier buckets inside the next wider one,
        + coalesce((
            SELECT sum((
                SELECT sum(amount) FROM kuatia.dated_sums
                WHERE account = of_account AND asset = of_asset AND shift = width AND bucket < end_ms >> width
                    AND bucket >= CASE width WHEN 32 THEN -2147483648 ELSE (end_ms >> width) & ~255 END
            ))
            FROM generate_series(0, 32, 8) AS width
        ), 0)
        -- less those of them that were not yet known.
        - coalesce((
            SELECT sum(amount) FILTER (WHERE effective_ms <= at_ms)
            FROM (
                SELECT amount, effective_ms FROM kuatia.dated_entries
                WHERE account = of_account AND asset = of_asset AND seq > known_at
                ORDER BY seq OFFSET 0
            ) AS unknown
        ), 0);
END
$$;

-- The next `wanted` dated entries after (after_ms, after_seq), and as many ordered ones. The caller merges them.
CREATE OR REPLACE FUNCTION kuatia.steps_of_holding(
    of_account bigint, of_asset bigint, after_ms bigint, after_seq bigint, until_ms bigint, known_at bigint, wanted bigint
) RETURNS TABLE (effective_ms bigint, seq bigint, amount numeric) LANGUAGE plpgsql STABLE SET enable_sort = off AS $$
#variable_conflict use_column
DECLARE
    passed bigint := kuatia.last_ordered_entry(of_account, of_asset, after_ms, after_seq, known_at);
    run_first bigint;
    run_last bigint;
BEGIN
    RETURN QUERY
    SELECT effective_ms, seq, amount::numeric FROM kuatia.dated_entries
    WHERE account = of_account AND asset = of_asset AND (effective_ms, seq) > (after_ms, after_seq)
        AND effective_ms < until_ms AND seq + 0 <= known_at
    ORDER BY effective_ms, seq
    LIMIT wanted;

    WHILE passed IS NOT NULL AND wanted > 0 LOOP
        SELECT first_position, last_position INTO run_first, run_last
        FROM kuatia.dated_runs
        WHERE account = of_account AND asset = of_asset AND first_position > passed
        ORDER BY first_position LIMIT 1;

        FOR effective_ms, seq, amount IN
            SELECT kuatia.unix_ms(e.occurred_at), e.seq, n.amount
            FROM kuatia.entries AS n
            LEFT JOIN LATERAL (SELECT seq, occurred_at FROM kuatia.events WHERE transfer = n.transfer OFFSET 0) AS e ON true
            WHERE n.account = of_account AND n.asset = of_asset
                AND n.position > passed AND n.position < coalesce(run_first, 9223372036854775807)
            ORDER BY n.position
            LIMIT wanted
        LOOP
            IF (effective_ms < until_ms AND seq <= known_at) IS NOT TRUE THEN
                RETURN;
            END IF;
            RETURN NEXT;
            wanted := wanted - 1;
        END LOOP;
        passed := run_last;
    END LOOP;
END
$$;

-- Like `kuatia.last_ordered_entry`, for the whole log, whose numbers have no gaps.
CREATE OR REPLACE FUNCTION kuatia.last_ordered_event(at_ms bigint, at_seq bigint, known_at bigint)
RETURNS bigint LANGUAGE plpgsql STABLE AS $$
DECLARE
    best bigint := 0;
    low bigint := 0;
    high bigint := known_at;
    middle bigint;
    probed bigint;
BEGIN
    WHILE low < high LOOP
        middle := (low + high + 1) / 2;
        probed := coalesce((
            SELECT CASE WHEN last_seq >= middle THEN first_seq - 1 END
            FROM kuatia.dated_event_runs WHERE first_seq <= middle ORDER BY first_seq DESC LIMIT 1
        ), middle);
        IF probed <= low THEN
            low := middle;
        ELSIF (SELECT (kuatia.unix_ms(occurred_at), seq) <= (at_ms, at_seq) FROM kuatia.events WHERE seq = probed) THEN
            best := probed;
            low := middle;
        ELSE
            high := probed - 1;
        END IF;
    END LOOP;
    RETURN best;
END
$$;

-- Like `kuatia.steps_of_holding`, for the whole log.
CREATE OR REPLACE FUNCTION kuatia.steps_of_log(after_ms bigint, after_seq bigint, until_ms bigint, known_at bigint, wanted bigint)
RETURNS TABLE (effective_ms bigint, seq bigint) LANGUAGE plpgsql STABLE AS $$
#variable_conflict use_column
DECLARE
    passed bigint := kuatia.last_ordered_event(after_ms, after_seq, known_at);
    run_first bigint;
    run_last bigint;
BEGIN
    RETURN QUERY
    SELECT effective_ms, seq FROM kuatia.dated_events
    WHERE (effective_ms, seq) > (after_ms, after_seq) AND effective_ms < until_ms AND seq + 0 <= known_at
    ORDER BY effective_ms, seq
    LIMIT wanted;

    WHILE passed < known_at AND wanted > 0 LOOP
        SELECT first_seq, last_seq INTO run_first, run_last
        FROM kuatia.dated_event_runs WHERE first_seq > passed ORDER BY first_seq LIMIT 1;

        FOR effective_ms, seq IN
            SELECT kuatia.unix_ms(occurred_at), seq FROM kuatia.events
            WHERE seq > passed AND seq <= least(run_first - 1, known_at)
            ORDER BY seq
            LIMIT wanted
        LOOP
            IF effective_ms >= until_ms THEN
                RETURN;
            END IF;
            RETURN NEXT;
            wanted := wanted - 1;
        END LOOP;
        passed := run_last;
    END LOOP;
END
$$;
