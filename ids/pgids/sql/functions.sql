-- The functions are named after the table and column, unless those names are taken.
IF home = schema_name THEN
  stems := stems[1] || stems[3:3];
ELSE
  stems := stems[2:3];
END IF;
SELECT s INTO stem FROM unnest(stems) WITH ORDINALITY u(s, n)
WHERE s = prior->'settings'->>'functions' OR NOT EXISTS (
  SELECT FROM pg_proc p JOIN pg_namespace ns ON ns.oid = pronamespace
  WHERE nspname = home AND proname IN (s || '_trigger', s || '_encode', s || '_decode')
    AND (prior->>'ours' = 'true' OR NOT starts_with(prosrc, {{marker}}) OR EXISTS (SELECT FROM pg_trigger WHERE tgfoid = p.oid)))
ORDER BY s = prior->'settings'->>'functions' DESC, n LIMIT 1;
stem := coalesce(stem, prior->'settings'->>'functions');
IF stem IS NULL THEN
  RAISE 'the names for the functions of % are taken in schema %: choose another functions schema', rel, quote_ident(home);
END IF;

FOR item IN SELECT * FROM (VALUES
  ('_trigger', '()', '() RETURNS trigger STABLE', $body${{trigger_body}}$body$),
  ('_encode', '(bigint, timestamptz)', '(seq bigint, at timestamptz DEFAULT now()) RETURNS bigint STABLE STRICT PARALLEL SAFE', $body${{encode_body}}$body$),
  ('_decode', '(bigint)', '(id bigint) RETURNS bigint STABLE STRICT PARALLEL SAFE', $body${{decode_body}}$body$)
) f(suffix, arguments, signature, template) LOOP
  func := to_regprocedure(format('%I.%I%s', home, coalesce(prior->'settings'->>'functions', stem) || item.suffix, item.arguments));
  IF func IS NOT NULL AND stem <> prior->'settings'->>'functions' THEN
    EXECUTE format('ALTER FUNCTION %s RENAME TO %I', func, stem || item.suffix);
  ELSIF func IS NOT NULL AND prior->>'ours' IS DISTINCT FROM 'true' THEN
    -- A dropped table left it behind. Its grants are not ours to inherit.
    EXECUTE format('DROP FUNCTION %s', func);
    func := NULL;
  END IF;

  body := format(item.template, crypto, home, from_name, to_name, ff1_label, load_key,
                 encode(int4send(feistel_key) || int4send(feistel_salt), 'hex'));
  -- The feistel trigger reads no key, so it runs as its caller if every role can reach pgcrypto.
  yes := item.suffix <> '_trigger' OR ff1_label IS NOT NULL OR NOT (has_schema_privilege('public', crypto, 'USAGE')
    AND has_function_privilege('public', format('%I.hmac(bytea, bytea, text)', crypto), 'EXECUTE'));
  IF NOT EXISTS (SELECT FROM pg_proc p WHERE p.oid = func AND prosrc = body AND prosecdef = yes AND (proconfig IS NOT NULL) = yes) THEN
    EXECUTE format('CREATE OR REPLACE FUNCTION %I.%I%s LANGUAGE plpgsql %s AS %L', home, stem || item.suffix, item.signature,
      CASE WHEN yes THEN 'SECURITY DEFINER SET search_path = pg_catalog, pg_temp' END, body);
  END IF;
  yes := func IS NULL;
  func := format('%I.%I%s', home, stem || item.suffix, item.arguments)::regprocedure;

  -- Default privileges are taken back from a new function, and PUBLIC's from any.
  FOR grantee_name IN
    SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    FROM pg_proc p, aclexplode(coalesce(proacl, acldefault('f', proowner)))
    WHERE p.oid = func AND grantee <> proowner AND (yes OR grantee = 0)
  LOOP
    EXECUTE format('REVOKE ALL ON FUNCTION %s FROM %s', func, grantee_name);
  END LOOP;
  IF item.suffix = '_trigger' THEN
    -- Adding a partition copies the trigger, which takes this right.
    SELECT relowner::regrole::text INTO grantee_name FROM pg_class c
    WHERE c.oid = rel AND relkind = 'p' AND NOT has_function_privilege(relowner, func, 'EXECUTE');
    IF FOUND THEN
      EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO %s', func, grantee_name);
    END IF;
    IF differences IS NOT NULL THEN
      EXECUTE format('COMMENT ON FUNCTION %s IS NULL', func);
    END IF;
  END IF;
END LOOP;
