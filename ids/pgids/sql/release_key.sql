-- The key goes with the last trigger that uses it.
IF prior->'settings'->>'scheme' = 'ff1' AND to_regclass(format('%I.sealry_id_keys', prior->>'functions_schema')) IS NOT NULL THEN
  SELECT count(*), count(*) FILTER (WHERE t.settings->'label' = prior->'settings'->'label'
                                      AND t.settings->'generation' = prior->'settings'->'generation')
  INTO table_users, key_users FROM (
    {{triggers}}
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
