DO $sealry$
DECLARE
  schema_name    name := {{schema}};
  table_name     name := {{table}};
  from_name      name := {{from}};
  to_name        name := {{to}};
  {{variables}}
BEGIN
  {{begin}}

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
    {{release_key}}
  END IF;

  {{end}}
END
$sealry$;
