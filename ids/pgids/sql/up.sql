DO $sealry$
DECLARE
  schema_name    name := {{schema}};
  table_name     name := {{table}};
  from_name      name := {{from}};
  to_name        name := {{to}};
  layout         jsonb := {{layout}};

  -- Where one of these is NULL, what is installed stays, or else the default applies.
  home           name := {{functions_schema}}; -- the schema of the functions
  ff1_label      text := {{label}};
  feistel_key    int := {{key}};
  feistel_salt   int := {{salt}};

  default_label  text := {{default_label}};
  default_key    int := {{default_key}};
  default_salt   int := {{default_salt}};
  trigger_name   name := {{trigger_name}};
  load_key       text := {{load_key}};
  stems          text[] := ARRAY[{{stems}}];

  {{variables}}
  known          jsonb; -- the settings that the column has, or last had
  settings       jsonb;
  differences    text;
  crypto         name;
  cipher         regprocedure;
  cipher_salt    int;
  stem           text;
  func           regprocedure;
  body           text;
  item           record;
  grantee_name   text;
BEGIN
  {{begin}}

  {{check_columns}}

  {{settle}}

  {{functions}}

  -- IDs that no trigger vouches for must be what these settings give. If the FF1
  -- key is not here yet, loading it makes the same check.
  IF prior IS NULL OR prior->>'from_now' IS NULL OR prior->>'to_now' IS NULL THEN
    yes := NOT row_security_active(rel) OR EXISTS (SELECT FROM (
      {{tree}}
    ) t WHERE pg_relation_size(member) > 0);
    IF yes AND ff1_label IS NOT NULL THEN
      EXECUTE format('SELECT EXISTS (SELECT FROM %I.sealry_id_keys WHERE label = $1 AND generation = $2)', home)
      INTO yes USING ff1_label, (layout->>'generation')::int;
    END IF;
    IF yes THEN
      EXECUTE format('SELECT bool_or(CASE WHEN id >> $1 = 0 THEN %I.%I(id) IS DISTINCT FROM seq ELSE true END)
                      FROM (SELECT %I::bigint, %I::bigint FROM %s WHERE %4$I <> -1 LIMIT {{sample}}) s(seq, id)',
        home, stem || '_decode', from_name, to_name, rel)
      INTO yes USING (layout->>'time_bits')::int + (layout->>'data_bits')::int;
      IF yes THEN
        RAISE 'column % of % {{foreign_ids}}', quote_ident(to_name), rel USING ERRCODE = 'SI001';
      END IF;
    END IF;
  END IF;

  settings := settings || jsonb_build_object('version', 1, 'functions', stem);
  IF prior->'settings' IS DISTINCT FROM settings OR prior->>'name' <> trigger_name THEN
    IF prior IS NOT NULL THEN
      EXECUTE format('DROP TRIGGER %I ON %s', prior->>'name', rel);
    END IF;
    EXECUTE format('CREATE TRIGGER %I BEFORE INSERT OR UPDATE ON %s FOR EACH ROW
                    WHEN (NEW.%I IS NOT NULL OR NEW.%I IS NOT NULL) EXECUTE FUNCTION %I.%I(%L, %L)',
      trigger_name, rel, from_name, to_name, home, stem || '_trigger', 'sealry-id', settings);
    yes := (prior->>'always')::boolean;
  ELSE
    yes := NOT (prior->>'enabled')::boolean;
  END IF;
  IF yes THEN
    EXECUTE format('ALTER TABLE %s ENABLE %s TRIGGER %I', rel, CASE WHEN (prior->>'always')::boolean THEN 'ALWAYS' END, trigger_name);
  END IF;

  IF note IS NOT NULL THEN
    EXECUTE format('COMMENT ON COLUMN %s.%I IS %L', rel, to_name, remark);
  END IF;
  IF differences IS NOT NULL THEN
    {{release_key}}
  END IF;

  {{end}}
END
$sealry$;
