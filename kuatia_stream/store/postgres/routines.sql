-- The saga's second step. A batch is finalized in one function call, so no lock waits for a client.
-- docs/architecture.md explains the steps. The functions check facts, and know none of the ledger's rules.
--
-- They hold no data, so this file is run again after every migration. To change it, add a migration too.

DROP TYPE IF EXISTS kuatia.batch_rows, kuatia.batch_facts CASCADE;

-- The rows of one batch, as an array or a run of bytes for each column. A row names a transfer by its
-- place among the transfers, and a balance by its place among the facts' balances.
CREATE TYPE kuatia.batch_rows AS (
    -- Fingerprints are 16 bytes each, all zero for none. An outcome may name a transfer of an older batch.
    outcome_keys text[], outcome_fingerprints bytea, outcome_transfers integer[], outcome_older_transfers bytea[],
    outcome_lists bytea[], outcome_errors json[], outcome_running boolean[], outcome_amounts kuatia.cent[],
    outcome_subjects json[],
    -- Ids are 32 bytes each. Envelope n lies between offsets n and n + 1.
    transfer_ids bytea, transfer_envelopes bytea, envelope_offsets integer[], transfer_books bigint[],
    posting_transfers integer[], posting_indexes integer[], posting_owners bigint[], posting_assets bigint[],
    posting_values kuatia.cent[], posting_spent boolean[],
    entry_holdings integer[], entry_transfers integer[], entry_amounts kuatia.cent[], entry_balances kuatia.cent[],
    -- The planned balance after the batch, of those that it moves. They come first among the facts.
    closing_balances kuatia.cent[],
    event_transfers integer[], event_deltas json[], event_types kuatia.event_type[], event_accounts bigint[],
    event_versions bigint[], event_holds text[], event_hold_versions integer[], event_held_deltas json[],
    event_commands text[], event_attached boolean[], event_dates bigint[], event_details json[],
    account_ids bigint[], account_versions bigint[], account_policies text[], account_floors kuatia.cent[],
    account_flags bigint[], account_books bigint[], account_bytes bytea[], account_names text[],
    -- Each of these is null if the batch has none.
    books json, holds jsonb, refunds jsonb, assets jsonb, closed_before bigint
);

-- What the batch's plan relied on. kuatia_core/planning/facts.py explains each kind.
CREATE TYPE kuatia.batch_facts AS (
    balance_accounts bigint[], balance_assets bigint[],
    balances_seen kuatia.cent[], balances_least kuatia.cent[], balances_most kuatia.cent[],
    version_accounts bigint[], versions bigint[],
    free_keys text[],
    absent_transfers bytea[],
    absent_books bigint[],
    absent_posting_transfers bytea[], absent_posting_indexes integer[],
    live_posting_transfers bytea[], live_posting_indexes integer[],
    tally_accounts bigint[], tally_assets bigint[], tally_least_values kuatia.cent[], tally_numbers integer[],
    tally_totals numeric[],
    emptied_accounts bigint[],
    quote_keys text[], quote_holdings integer[], quote_figures numeric[], quote_templates text[],
    held jsonb, of_payments jsonb, of_registers jsonb
);

-- Writes what is the batch's alone, and returns the numbers of its transfers. Another batch waits
-- for these rows only if it writes the same key or the same hold.
CREATE OR REPLACE FUNCTION kuatia.write_own_rows(
    batch bigint, tag bigint, inputs bigint[], moment timestamptz, new kuatia.batch_rows
) RETURNS bigint[] LANGUAGE plpgsql AS $$
DECLARE
    numbers bigint[];
    spent_now integer;
    no_fingerprint CONSTANT bytea := decode(repeat('00', 16), 'hex');
BEGIN
    -- Arrays do not nest, so each row's transfer ids come run together.
    INSERT INTO kuatia.outcomes (key, fingerprint, transfer_id, transfer_ids, error, running, amount, subject, batch)
    SELECT
        key,
        coalesce(nullif(substr(new.outcome_fingerprints, 16 * place - 15, 16), no_fingerprint), ''),
        CASE WHEN transfer > 0 THEN substr(new.transfer_ids, 32 * transfer - 31, 32) ELSE older_transfer END,
        CASE WHEN ids IS NOT NULL THEN
            ARRAY(SELECT substr(ids, start, 32) FROM generate_series(1, length(ids), 32) AS start)
        END,
        error, running, amount, subject, tag
    FROM (
        SELECT
            generate_series(1, cardinality(new.outcome_keys)), unnest(new.outcome_keys), unnest(new.outcome_transfers),
            unnest(new.outcome_older_transfers), unnest(new.outcome_lists), unnest(new.outcome_errors),
            unnest(new.outcome_running), unnest(new.outcome_amounts), unnest(new.outcome_subjects)
    ) AS outcome (place, key, transfer, older_transfer, ids, error, running, amount, subject);

    UPDATE kuatia.postings SET reservation = NULL, spent = true WHERE number = ANY(inputs) AND reservation = batch;
    GET DIAGNOSTICS spent_now = ROW_COUNT;
    IF spent_now < cardinality(inputs) THEN
        RAISE SQLSTATE 'KU001' USING MESSAGE = 'reservation';
    END IF;

    IF new.holds IS NOT NULL AND NOT kuatia.write_holds(new.holds) THEN
        RAISE SQLSTATE 'KU001' USING MESSAGE = 'hold_versions';
    END IF;

    WITH stored AS (
        INSERT INTO kuatia.transfers (id, envelope, book, committed_at)
        SELECT
            substr(new.transfer_ids, 32 * n - 31, 32),
            substr(new.transfer_envelopes, new.envelope_offsets[n] + 1, new.envelope_offsets[n + 1] - new.envelope_offsets[n]),
            new.transfer_books[n],
            moment
        FROM generate_series(1, cardinality(new.transfer_books)) AS n
        RETURNING number
    )
    SELECT coalesce(array_agg(number ORDER BY number), '{}') INTO numbers FROM stored;

    INSERT INTO kuatia.postings (number, owner, asset, value, spent)
    SELECT
        numbers[unnest(new.posting_transfers)] + unnest(new.posting_indexes),
        unnest(new.posting_owners), unnest(new.posting_assets), unnest(new.posting_values), unnest(new.posting_spent);
    RETURN numbers;
END
$$;

-- The kind of a fact that does not hold, or null. `own` has the numbers of the batch's transfers,
-- whose postings it can already see and must not count.
CREATE OR REPLACE FUNCTION kuatia.broken_fact(facts kuatia.batch_facts, own bigint[]) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN (
        -- The accounts come in ascending order. None ever vanishes, so a new one makes the list longer.
        SELECT 'versions'
        WHERE array_remove(facts.versions, 0)
            <> ARRAY(SELECT version FROM kuatia.accounts WHERE id = ANY(facts.version_accounts) ORDER BY id)
        UNION ALL
        SELECT 'free_keys' FROM kuatia.outcomes WHERE key = ANY(facts.free_keys)
        UNION ALL
        SELECT 'absent_transfers' FROM kuatia.transfers WHERE id = ANY(facts.absent_transfers)
        UNION ALL
        SELECT 'absent_books' FROM kuatia.books WHERE id = ANY(facts.absent_books)
        UNION ALL
        SELECT 'absent_postings'
        FROM unnest(facts.absent_posting_transfers, facts.absent_posting_indexes) AS fact (transfer, index)
        WHERE (
            SELECT true FROM kuatia.postings
            WHERE number = (SELECT number FROM kuatia.transfers WHERE id = fact.transfer) + fact.index
        )
        UNION ALL
        SELECT 'live_postings'
        FROM unnest(facts.live_posting_transfers, facts.live_posting_indexes) AS fact (transfer, index)
        WHERE (
            SELECT spent FROM kuatia.postings
            WHERE number = (SELECT number FROM kuatia.transfers WHERE id = fact.transfer) + fact.index
        ) IS NOT FALSE
        UNION ALL
        SELECT 'tallies'
        FROM unnest(
            facts.tally_accounts, facts.tally_assets, facts.tally_least_values, facts.tally_numbers, facts.tally_totals
        ) AS fact (account, asset, least_value, number, total)
        WHERE (
            SELECT count(*) <> fact.number OR coalesce(sum(value), 0) <> fact.total
            FROM (
                SELECT value FROM kuatia.postings AS p
                WHERE owner = fact.account AND p.asset = fact.asset AND value >= fact.least_value AND NOT spent
                    AND (p.number + 0 < own[1] OR p.number & ~65535 <> ALL(own))
                LIMIT greatest(fact.number, 0) + 1
            ) AS live
        )
        UNION ALL
        SELECT 'emptied_accounts'
        FROM unnest(facts.emptied_accounts) AS fact (account)
        WHERE (
            SELECT true FROM kuatia.postings
            WHERE owner = fact.account AND NOT spent AND number & ~65535 <> ALL(own)
            ORDER BY asset, value DESC
            LIMIT 1
        )
        LIMIT 1
    );
END
$$;

-- Checks the balances' bounds and moves them. Returns by how much each differed from what the plan saw.
CREATE OR REPLACE FUNCTION kuatia.move_balances(facts kuatia.batch_facts, closing kuatia.cent[])
RETURNS kuatia.cent[] LANGUAGE plpgsql AS $$
DECLARE
    places tid[];
    drifts kuatia.cent[];
    in_bounds boolean;
    has_new boolean;
    updated integer;
BEGIN
    BEGIN
        SELECT
            array_agg(b.ctid),
            array_agg(coalesce(b.balance, 0) - fact.seen),
            bool_and(coalesce(b.balance - b.held, 0) >= fact.least AND coalesce(b.balance, 0) <= fact.most),
            bool_or(b.ctid IS NULL)
        INTO places, drifts, in_bounds, has_new
        FROM (
            SELECT
                unnest(facts.balance_accounts), unnest(facts.balance_assets), unnest(facts.balances_seen),
                unnest(facts.balances_least), unnest(facts.balances_most)
        ) AS fact (account, asset, seen, least, most)
        LEFT JOIN LATERAL (
            SELECT ctid, balance, held FROM kuatia.balances WHERE account = fact.account AND asset = fact.asset OFFSET 0
        ) AS b ON true;
    EXCEPTION
        -- A balance has moved further than a column can say.
        WHEN numeric_value_out_of_range THEN in_bounds := false;
    END;
    IF NOT in_bounds THEN
        RAISE SQLSTATE 'KU001' USING MESSAGE = 'balances';
    END IF;

    UPDATE kuatia.balances AS b SET balance = moved.closing + moved.drift
    FROM (SELECT unnest(places), unnest(closing), unnest(drifts)) AS moved (place, closing, drift)
    WHERE b.ctid = moved.place AND moved.closing IS NOT NULL;
    GET DIAGNOSTICS updated = ROW_COUNT;
    -- No batch can have moved a row since it was found, but a statement from outside can.
    IF updated <> cardinality(array_remove(places[:cardinality(closing)], NULL)) THEN
        RAISE SQLSTATE 'KU001' USING MESSAGE = 'balances';
    END IF;
    IF has_new THEN
        INSERT INTO kuatia.balances (account, asset, balance)
        SELECT account, asset, moved.closing + drift
        FROM (
            SELECT unnest(facts.balance_accounts), unnest(facts.balance_assets), unnest(places), unnest(closing), unnest(drifts)
        ) AS moved (account, asset, place, closing, drift)
        WHERE place IS NULL AND moved.closing IS NOT NULL;
    END IF;
    RETURN drifts;
END
$$;

-- Writes what others' facts speak of, and gives the batch its place in the log.
CREATE OR REPLACE FUNCTION kuatia.append_to_log(
    tag bigint, moment timestamptz, new kuatia.batch_rows, numbers bigint[], accounts bigint[], assets bigint[],
    drifts kuatia.cent[]
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    seq_before bigint;
    position_before bigint;
    recorded timestamptz;
    batch_number bigint;
BEGIN
    IF cardinality(new.account_ids) > 0 THEN
        INSERT INTO kuatia.account_versions (id, version, policy, floor, flags, book, canonical)
        SELECT * FROM unnest(
            new.account_ids, new.account_versions, new.account_policies, new.account_floors, new.account_flags,
            new.account_books, new.account_bytes
        );
        INSERT INTO kuatia.accounts (id, version, name)
        SELECT id, max(version), max(name)
        FROM unnest(new.account_ids, new.account_versions, new.account_names) AS account (id, version, name)
        GROUP BY id
        ON CONFLICT (id) DO UPDATE SET version = excluded.version;
    END IF;
    IF new.books IS NOT NULL THEN
        INSERT INTO kuatia.books (id, name, allowed_assets, allowed_flags, allowed_accounts, batch)
        SELECT id, name, allowed_assets, allowed_flags, allowed_accounts, tag
        FROM json_populate_recordset(NULL::kuatia.books, new.books);
    END IF;

    IF new.assets IS NOT NULL THEN
        PERFORM kuatia.write_assets(new.assets);
    END IF;

    UPDATE kuatia.event_counter
    SET last_seq = last_seq + cardinality(new.event_transfers), last_position = last_position + cardinality(numbers),
        last_time = greatest(last_time, moment, kuatia.moment(new.closed_before)),
        closed_before = coalesce(kuatia.moment(new.closed_before), closed_before), last_batch = last_batch + 1
    WHERE only_row
    RETURNING last_seq - cardinality(new.event_transfers), last_position - cardinality(numbers), last_time, last_batch
    INTO seq_before, position_before, recorded, batch_number;
    INSERT INTO kuatia.batches (tag, number, recorded_at, last_seq, outcomes, rejections)
    SELECT tag, batch_number, recorded, seq_before + cardinality(new.event_transfers), cardinality(new.outcome_keys), count(*)
    FROM (SELECT unnest(new.outcome_keys), unnest(new.outcome_errors)) AS outcome (key, error)
    WHERE cardinality(new.outcome_errors) > 0 AND kuatia.is_rejection(key, error);
    IF recorded > moment THEN  -- a batch that began later has come first, or the clock was set back
        UPDATE kuatia.transfers SET committed_at = recorded WHERE number = ANY(numbers);
    END IF;

    INSERT INTO kuatia.entries (account, asset, transfer, position, amount, balance)
    SELECT accounts[holding], assets[holding], numbers[transfer], position_before + transfer, amount, balance + drifts[holding]
    FROM (
        SELECT unnest(new.entry_holdings), unnest(new.entry_transfers), unnest(new.entry_amounts), unnest(new.entry_balances)
    ) AS entry (holding, transfer, amount, balance)
    ORDER BY 1, 4;  -- neighbours in the index go in together

    INSERT INTO kuatia.events (
        seq, occurred_at, transfer, deltas, type, account, version, hold, hold_version, held_deltas,
        command_id, attached, dated_at, details
    )
    SELECT
        seq, recorded, numbers[transfer], deltas, coalesce(type, 'transfer_committed'), account, version,
        hold, hold_version, held_deltas, command_id, coalesce(attached, false), kuatia.moment(dated_at), details
    FROM (
        SELECT
            generate_series(seq_before + 1, seq_before + cardinality(new.event_transfers)),
            unnest(new.event_transfers), unnest(new.event_deltas), unnest(new.event_types),
            unnest(new.event_accounts), unnest(new.event_versions),
            unnest(new.event_holds), unnest(new.event_hold_versions), unnest(new.event_held_deltas),
            unnest(new.event_commands), unnest(new.event_attached), unnest(new.event_dates), unnest(new.event_details)
    ) AS event (
        seq, transfer, deltas, type, account, version, hold, hold_version, held_deltas,
        command_id, attached, dated_at, details
    );

    IF cardinality(new.event_dates) > 0 THEN
        PERFORM kuatia.file_dated(seq_before, late => false);
    END IF;
    IF new.holds IS NOT NULL THEN
        PERFORM kuatia.write_hold_parties(new.holds);
        PERFORM kuatia.keep_hold_states(tag, new.holds);
    END IF;
    IF new.refunds IS NOT NULL THEN
        PERFORM kuatia.write_refunds(new.refunds);
    END IF;
END
$$;

-- The saga's second step. `broken` is null if the batch is written. Otherwise it is 'fenced', or else the
-- kind of a fact that no longer holds, and the batch's record and reservations are gone.
CREATE OR REPLACE FUNCTION kuatia.finalize(
    batch bigint, fence_partitions integer[], fence_epochs bigint[], turn_holder bigint,
    new kuatia.batch_rows, facts kuatia.batch_facts, OUT broken text, OUT quote_drifts text[]
) LANGUAGE plpgsql AS $$
DECLARE
    inputs bigint[];
    numbers bigint[];
    drifts kuatia.cent[];
    taken text;
    waiting_since timestamptz;
    tag bigint := kuatia.new_tag();
    moment timestamptz := date_trunc('milliseconds', clock_timestamp());
BEGIN
    IF NOT kuatia.pass_fence(fence_partitions, fence_epochs) THEN
        broken := 'fenced';
        RETURN;
    END IF;
    PERFORM pg_advisory_xact_lock(batch);  -- for `settled_number`
    DELETE FROM kuatia.pending_sagas WHERE reservation = batch RETURNING postings || '{}' INTO inputs;
    IF NOT FOUND THEN
        broken := 'reservation';
        RETURN;
    END IF;

    BEGIN
        numbers := kuatia.write_own_rows(batch, tag, inputs, moment, new);
        DELETE FROM kuatia.turns WHERE holder = turn_holder;

        -- The log's lock, held to the commit. Only from here on do other batches wait.
        waiting_since := clock_timestamp();
        PERFORM pg_advisory_xact_lock(30246883933380972);
        IF new.holds IS NOT NULL AND clock_timestamp() > waiting_since + interval '250 milliseconds' THEN
            PERFORM kuatia.restart_lifetimes(new.holds);
        END IF;
        broken := kuatia.broken_fact(facts, numbers);
        IF broken IS NULL AND facts.of_payments IS NOT NULL THEN
            broken := kuatia.broken_payment_fact(facts.of_payments);
        END IF;
        IF broken IS NULL AND facts.of_registers IS NOT NULL THEN
            broken := kuatia.broken_register_fact(facts.of_registers);
        END IF;
        IF broken IS NOT NULL THEN
            RAISE SQLSTATE 'KU001' USING MESSAGE = broken;
        END IF;
        drifts := kuatia.move_balances(facts, new.closing_balances);
        IF facts.held IS NOT NULL AND NOT kuatia.move_held(facts.held) THEN
            RAISE SQLSTATE 'KU001' USING MESSAGE = 'held';
        END IF;
        PERFORM kuatia.append_to_log(tag, moment, new, numbers, facts.balance_accounts, facts.balance_assets, drifts);

        IF cardinality(facts.quote_keys) > 0 THEN
            UPDATE kuatia.outcomes SET error = replace(template, '<figure>', (figure + drifts[holding])::text)::json
            FROM unnest(facts.quote_keys, facts.quote_holdings, facts.quote_figures, facts.quote_templates)
                AS quote (own_key, holding, figure, template)
            WHERE key = own_key AND drifts[holding] <> 0;
            quote_drifts := ARRAY(SELECT drifts[holding]::text FROM unnest(facts.quote_holdings) AS holding);
        END IF;
        RETURN;
    EXCEPTION
        WHEN SQLSTATE 'KU001' THEN broken := SQLERRM;
        -- Two batches wrote the same transfers in another order.
        WHEN deadlock_detected THEN broken := 'absent_transfers';
        WHEN unique_violation THEN
            GET STACKED DIAGNOSTICS taken = CONSTRAINT_NAME;
            broken := CASE
                WHEN taken IN ('outcomes_pkey', 'batches_pkey') THEN 'free_keys'
                WHEN taken = 'transfers_id_key' THEN 'absent_transfers'
            END;
            IF broken IS NULL THEN
                RAISE;
            END IF;
    END;
    PERFORM kuatia.release(batch, inputs, keep_record => true);
END
$$;

-- A posting number up to which nothing more can appear. A batch takes its numbers before its place in the
-- log, so a reader that pages by number waits here for those that are being written.
CREATE OR REPLACE FUNCTION kuatia.settled_number() RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    highest bigint := (SELECT coalesce(max(number), 0) + 65535 FROM kuatia.transfers);
    batch bigint;
BEGIN
    FOR batch IN SELECT reservation FROM kuatia.pending_sagas LOOP
        BEGIN
            PERFORM pg_advisory_xact_lock_shared(batch);
            RAISE SQLSTATE 'KU001';  -- rolling back gives the lock up at once
        EXCEPTION WHEN SQLSTATE 'KU001' THEN NULL;
        END;
    END LOOP;
    RETURN highest;
END
$$;
