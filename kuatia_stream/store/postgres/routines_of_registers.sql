-- What `kuatia.finalize` does for names, assets and closed periods. registers.py makes the JSON that these
-- functions take. Like routines.sql, this file is run again after every migration.

CREATE OR REPLACE FUNCTION kuatia.moment(unix_ms bigint) RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT timestamptz 'epoch' + unix_ms * interval '1 millisecond'
$$;

CREATE OR REPLACE FUNCTION kuatia.unix_ms(moment timestamptz) RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT floor(extract(epoch FROM moment) * 1000)::bigint
$$;

CREATE OR REPLACE FUNCTION kuatia.write_assets(assets jsonb) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE written integer;
BEGIN
    INSERT INTO kuatia.assets SELECT * FROM jsonb_populate_recordset(NULL::kuatia.assets, assets) ON CONFLICT DO NOTHING;
    GET DIAGNOSTICS written = ROW_COUNT;
    RETURN written;
END
$$;

-- Like `kuatia.broken_fact`, for the kinds that plain payments do not have.
CREATE OR REPLACE FUNCTION kuatia.broken_register_fact(facts jsonb) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN (
        SELECT 'absent_names' FROM jsonb_array_elements_text(facts -> 'absent_names') AS fact (name)
        WHERE (SELECT true FROM kuatia.accounts WHERE name = fact.name)
        UNION ALL
        SELECT 'absent_assets' FROM jsonb_array_elements(facts -> 'absent_assets') AS fact (ref)
        WHERE CASE jsonb_typeof(ref)
            WHEN 'number' THEN (SELECT true FROM kuatia.assets WHERE id = ref::bigint)
            ELSE (SELECT true FROM kuatia.assets WHERE code = ref #>> '{}')
        END
        UNION ALL
        SELECT 'open_period' FROM kuatia.event_counter
        WHERE only_row AND closed_before > kuatia.moment((facts ->> 'open_period')::bigint)
        LIMIT 1
    );
END
$$;
