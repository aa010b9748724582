-- +goose Down
-- Removes the trigger for public IDs. The IDs stay. Made by Sealry.
-- +goose StatementBegin
DO $sealry$
DECLARE
  schema_name    name := 'public';
  table_name     name := 'posts';
  from_name      name := NULL;
  to_name        name := 'id';
  saved_path     text := pg_catalog.current_setting('search_path');
  saved_security text := pg_catalog.current_setting('row_security');
  rel            regclass;
  triggers       jsonb;
  prior          jsonb; -- the trigger that sets the column now, if any
  note           text[];
  remark         text;  -- the column's comment, without our note
  yes            boolean;
  table_users    bigint;
  key_users      bigint;
BEGIN
  PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true),
          pg_catalog.set_config('row_security', 'off', true),
          pg_catalog.pg_advisory_xact_lock(104047503278081);

  SELECT c.oid INTO rel FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE n.nspname = schema_name AND c.relname = table_name AND c.relkind IN ('r', 'p');
  IF NOT FOUND THEN
    RAISE 'there is no table %.%', quote_ident(schema_name), quote_ident(table_name) USING ERRCODE = 'undefined_table';
  ELSIF NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = rel AND attname = to_name AND attnum > 0) THEN
    RAISE 'table % has no column %', rel, quote_ident(to_name) USING ERRCODE = 'undefined_column';
  END IF;

  SELECT coalesce(jsonb_agg(t), '[]') INTO triggers FROM (
    -- Every ID trigger in the database, Sealry's and FeistelCipher's. Ours name their
    -- two columns in the WHEN clause, which follows renames, and hold their settings
    -- as JSON in the second argument.
    SELECT t.tgrelid AS relation, t.tgname AS name, t.tgfoid AS function, t.tgparentid <> 0 AS inherited,
           t.tgenabled IN ('O', 'A') AS enabled, n.nspname AS functions_schema, a.ours, s.settings,
           f.attname AS from_now, o.attname AS to_now
    FROM pg_trigger t
    JOIN pg_proc p ON p.oid = t.tgfoid
    JOIN pg_namespace n ON n.oid = p.pronamespace
    CROSS JOIN LATERAL (
      SELECT t.tgnargs = 2 AND substr(t.tgargs, 1, 10) = 'sealry-id'::bytea || decode('00', 'hex') AS ours,
             string_to_array(encode(t.tgargs, 'escape'), chr(92) || '000') AS args,
             regexp_match(t.tgqual::text, ':varattno ([0-9]+) .*:varattno ([0-9]+) ') AS numbers) a
    CROSS JOIN LATERAL (
      SELECT CASE WHEN a.ours THEN
        convert_from(substr(t.tgargs, 11, length(t.tgargs) - 11), getdatabaseencoding())::jsonb
      WHEN p.proname = 'feistel_trigger_v1' THEN jsonb_build_object(
        'scheme', 'feistel',
        'from', convert_from(decode(a.args[1], 'escape'), getdatabaseencoding()),
        'to', convert_from(decode(a.args[2], 'escape'), getdatabaseencoding()),
        'time_bits', a.args[3], 'time_bucket', a.args[4], 'time_offset', a.args[5], 'encrypt_time', a.args[6],
        'data_bits', a.args[7], 'key', a.args[8], 'rounds', a.args[9])
      END AS settings) s
    LEFT JOIN pg_attribute f ON f.attrelid = t.tgrelid
      AND CASE WHEN a.ours THEN f.attnum = a.numbers[1]::int ELSE f.attname = (s.settings->>'from')::name END
    LEFT JOIN pg_attribute o ON o.attrelid = t.tgrelid
      AND CASE WHEN a.ours THEN o.attnum = a.numbers[2]::int ELSE o.attname = (s.settings->>'to')::name END
    WHERE a.ours OR p.proname = 'feistel_trigger_v1'
  ) t;
  IF EXISTS (SELECT FROM jsonb_array_elements(triggers) t
             WHERE (t->>'ours')::boolean AND t->'settings'->>'version' IS DISTINCT FROM '1') THEN
    RAISE 'this database has an ID trigger of a newer format version: upgrade Sealry' USING ERRCODE = 'SI003';
  END IF;

  -- A trigger of FeistelCipher's whose column was renamed can only be told by elimination.
  SELECT coalesce(jsonb_agg(t) FILTER (WHERE t->>'to_now' = to_name),
                  jsonb_agg(t) FILTER (WHERE t->>'to_now' IS NULL AND coalesce(t->>'from_now', from_name) = from_name))
  INTO prior FROM jsonb_array_elements(triggers) t WHERE (t->>'relation')::oid = rel;
  IF jsonb_array_length(prior) > 1 THEN
    RAISE 'triggers % and % on % may both set %: drop one', prior->0->'name', prior->1->'name', rel, quote_ident(to_name);
  END IF;
  prior := prior->0;
  IF (prior->>'inherited')::boolean THEN
    RAISE '% is a partition: name the table at the top, which has the trigger', rel;
  END IF;

  -- An uninstall leaves the settings of a column's IDs as the last line of its comment.
  SELECT regexp_match(col_description(rel, attnum), '^(?:(.*)' || chr(10) || ')?Sealry public IDs: ([{].*[}])$'), col_description(rel, attnum)
  INTO note, remark FROM pg_attribute WHERE attrelid = rel AND attname = to_name;
  IF note IS NOT NULL THEN
    remark := note[1];
    IF note[2]::jsonb->>'version' IS DISTINCT FROM '1' THEN
      RAISE 'column % of % has IDs of a newer format version: upgrade Sealry', quote_ident(to_name), rel USING ERRCODE = 'SI003';
    END IF;
  END IF;

  IF prior->>'to_now' IS NOT NULL THEN
    IF prior->>'from_now' <> from_name THEN
      RAISE 'column % of % is made from %, not %', quote_ident(to_name), rel,
        quote_ident(prior->>'from_now'), quote_ident(from_name) USING ERRCODE = 'SI001';
    END IF;
    yes := (prior->>'ours')::boolean;
    IF yes AND NOT row_security_active(rel) THEN
      EXECUTE format('SELECT EXISTS (SELECT FROM %s WHERE %I <> -1)', rel, to_name) INTO yes;
    END IF;
    IF yes THEN
      -- Some tools publish comments, so the note has no salt, and no key but one that names gave.
      EXECUTE format('COMMENT ON COLUMN %s.%I IS %L', rel, to_name, concat_ws(chr(10), remark, 'Sealry public IDs: ' ||
        ((prior->'settings') - ARRAY['from', 'to', 'functions', 'salt',
                                     CASE WHEN prior->'settings'->>'key_from_names' = 'false' THEN 'key' END])::text));
    END IF;
    EXECUTE format('DROP TRIGGER %I ON %s', prior->>'name', rel);
    IF (prior->>'ours')::boolean THEN
      EXECUTE format('DROP FUNCTION IF EXISTS %1$I.%2$I(), %1$I.%3$I(bigint, timestamptz), %1$I.%4$I(bigint)',
        prior->>'functions_schema', (prior->'settings'->>'functions') || '_trigger',
        (prior->'settings'->>'functions') || '_encode', (prior->'settings'->>'functions') || '_decode');
    END IF;
    -- The key goes with the last trigger that uses it.
    IF prior->'settings'->>'scheme' = 'ff1' AND to_regclass(format('%I.sealry_id_keys', prior->>'functions_schema')) IS NOT NULL THEN
      SELECT count(*), count(*) FILTER (WHERE t.settings->'label' = prior->'settings'->'label'
                                          AND t.settings->'generation' = prior->'settings'->'generation')
      INTO table_users, key_users FROM (
        -- Every ID trigger in the database, Sealry's and FeistelCipher's. Ours name their
        -- two columns in the WHEN clause, which follows renames, and hold their settings
        -- as JSON in the second argument.
        SELECT t.tgrelid AS relation, t.tgname AS name, t.tgfoid AS function, t.tgparentid <> 0 AS inherited,
               t.tgenabled IN ('O', 'A') AS enabled, n.nspname AS functions_schema, a.ours, s.settings,
               f.attname AS from_now, o.attname AS to_now
        FROM pg_trigger t
        JOIN pg_proc p ON p.oid = t.tgfoid
        JOIN pg_namespace n ON n.oid = p.pronamespace
        CROSS JOIN LATERAL (
          SELECT t.tgnargs = 2 AND substr(t.tgargs, 1, 10) = 'sealry-id'::bytea || decode('00', 'hex') AS ours,
                 string_to_array(encode(t.tgargs, 'escape'), chr(92) || '000') AS args,
                 regexp_match(t.tgqual::text, ':varattno ([0-9]+) .*:varattno ([0-9]+) ') AS numbers) a
        CROSS JOIN LATERAL (
          SELECT CASE WHEN a.ours THEN
            convert_from(substr(t.tgargs, 11, length(t.tgargs) - 11), getdatabaseencoding())::jsonb
          WHEN p.proname = 'feistel_trigger_v1' THEN jsonb_build_object(
            'scheme', 'feistel',
            'from', convert_from(decode(a.args[1], 'escape'), getdatabaseencoding()),
            'to', convert_from(decode(a.args[2], 'escape'), getdatabaseencoding()),
            'time_bits', a.args[3], 'time_bucket', a.args[4], 'time_offset', a.args[5], 'encrypt_time', a.args[6],
            'data_bits', a.args[7], 'key', a.args[8], 'rounds', a.args[9])
          END AS settings) s
        LEFT JOIN pg_attribute f ON f.attrelid = t.tgrelid
          AND CASE WHEN a.ours THEN f.attnum = a.numbers[1]::int ELSE f.attname = (s.settings->>'from')::name END
        LEFT JOIN pg_attribute o ON o.attrelid = t.tgrelid
          AND CASE WHEN a.ours THEN o.attnum = a.numbers[2]::int ELSE o.attname = (s.settings->>'to')::name END
        WHERE a.ours OR p.proname = 'feistel_trigger_v1'
      ) t WHERE t.settings->>'scheme' = 'ff1' AND t.functions_schema = prior->>'functions_schema';
      IF key_users = 0 THEN
        EXECUTE format('DELETE FROM %I.sealry_id_keys WHERE label = $1 AND generation = $2', prior->>'functions_schema')
        USING prior->'settings'->>'label', (prior->'settings'->>'generation')::int;
      END IF;
      IF table_users = 0 THEN
        EXECUTE format('SELECT count(*) FROM %I.sealry_id_keys', prior->>'functions_schema') INTO key_users;
        IF key_users = 0 THEN
          EXECUTE format('DROP TABLE %I.sealry_id_keys', prior->>'functions_schema');
        END IF;
      END IF;
    END IF;
  END IF;

  PERFORM set_config('search_path', saved_path, true), set_config('row_security', saved_security, true);
END
$sealry$;
-- +goose StatementEnd
