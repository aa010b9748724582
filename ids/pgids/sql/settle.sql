home := coalesce(home, prior->>'functions_schema', 'public');
IF home <> prior->>'functions_schema' THEN
  RAISE 'the installed trigger on % differs in its functions schema (installed %, asked for %)',
    rel, quote_ident(prior->>'functions_schema'), quote_ident(home) USING ERRCODE = 'SI001';
END IF;
IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = home) THEN
  EXECUTE format('CREATE SCHEMA %I', home);
END IF;
IF NOT EXISTS (SELECT FROM pg_extension WHERE extname = 'pgcrypto') THEN
  EXECUTE format('CREATE EXTENSION pgcrypto WITH SCHEMA %I', home);
END IF;
SELECT nspname INTO crypto FROM pg_extension JOIN pg_namespace n ON n.oid = extnamespace WHERE extname = 'pgcrypto';

known := coalesce(prior->'settings', note[2]::jsonb);
{{scheme}}

SELECT string_agg(CASE WHEN k IN ('key', 'salt') THEN k
                       ELSE format('%s (installed %s, asked for %s)', replace(k, '_', ' '), was, wanted) END, ', ' ORDER BY k)
INTO differences FROM (
  SELECT key, known->>key, value FROM jsonb_each_text(settings - 'key_from_names')
  UNION ALL SELECT 'source_column', prior->>'from_now', from_name::text) s(k, was, wanted)
WHERE was <> wanted;
IF differences IS NOT NULL THEN
  -- Look once without a lock, to refuse at no cost to writers, and again with one.
  FOR locked IN 0..1 LOOP
    IF locked = 1 THEN
      EXECUTE format('LOCK TABLE %s IN ACCESS EXCLUSIVE MODE', rel);
    END IF;
    EXECUTE format('SELECT EXISTS (SELECT FROM %s WHERE %I <> -1)', rel, to_name) INTO yes;
    IF yes THEN
      RAISE 'column % of % already has IDs, made with other options: %', quote_ident(to_name), rel, differences
      USING ERRCODE = 'SI001';
    END IF;
  END LOOP;
END IF;
settings := settings || jsonb_build_object('from', from_name, 'to', to_name);
