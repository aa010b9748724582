PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true),
        pg_catalog.set_config('row_security', 'off', true),
        pg_catalog.pg_advisory_xact_lock({{lock}});

SELECT c.oid INTO rel FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE n.nspname = schema_name AND c.relname = table_name AND c.relkind IN ('r', 'p');
IF NOT FOUND THEN
  RAISE 'there is no table %.%', quote_ident(schema_name), quote_ident(table_name) USING ERRCODE = 'undefined_table';
ELSIF NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = rel AND attname = to_name AND attnum > 0) THEN
  RAISE 'table % has no column %', rel, quote_ident(to_name) USING ERRCODE = 'undefined_column';
END IF;

SELECT coalesce(jsonb_agg(t), '[]') INTO triggers FROM (
  {{triggers}}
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
