-- +goose Up
-- Installs the trigger that gives each row its public ID. Made by Sealry.
-- +goose StatementBegin
DO $sealry$
DECLARE
  schema_name    name := 'public';
  table_name     name := 'posts';
  from_name      name := 'seq';
  to_name        name := 'id';
  layout         jsonb := '{"scheme":"ff1","data_bits":38,"time_bits":15,"time_bucket":86400,"time_offset":0,"encrypt_time":false,"generation":1}';

  -- Where one of these is NULL, what is installed stays, or else the default applies.
  home           name := NULL; -- the schema of the functions
  ff1_label      text := NULL;
  feistel_key    int := NULL;
  feistel_salt   int := NULL;

  default_label  text := 'posts';
  default_key    int := NULL;
  default_salt   int := NULL;
  trigger_name   name := 'posts_encrypt_seq_to_id_v1_trigger';
  load_key       text := 'the key for these public IDs is not loaded: run sealry id install --key-only --schema public --table posts --to id';
  stems          text[] := ARRAY['posts_id', 'public_posts_id', 'posts_id_52b9fe6f'];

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

  IF NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = rel AND attname = from_name AND attnum > 0) THEN
    RAISE 'table % has no column %', rel, quote_ident(from_name) USING ERRCODE = 'undefined_column';
  END IF;
  FOR item IN
    WITH RECURSIVE columns AS (
      SELECT attname, attgenerated, atttypid FROM pg_attribute WHERE attrelid = rel AND attname IN (from_name, to_name)
      UNION ALL
      SELECT attname, attgenerated, typbasetype FROM columns JOIN pg_type t ON t.oid = atttypid AND typtype = 'd')
    SELECT attname, attgenerated, atttypid::regtype AS type, typlen * 8 - 1 AS bits,
           (layout->>'time_bits')::int + (layout->>'data_bits')::int AS needed
    FROM columns JOIN pg_type t ON t.oid = atttypid AND typtype <> 'd'
  LOOP
    IF item.type NOT IN ('smallint'::regtype, 'integer'::regtype, 'bigint'::regtype) THEN
      RAISE 'column % of % has type %, and must be smallint, integer or bigint', quote_ident(item.attname), rel, item.type;
    ELSIF item.attgenerated <> '' THEN
      RAISE 'column % of % is generated from others, so a trigger cannot use it', quote_ident(item.attname), rel;
    ELSIF item.attname = to_name AND item.bits < item.needed THEN
      RAISE 'column % of % is too narrow: % holds % bits and these IDs have %. Make it a bigint, or use fewer bits',
        quote_ident(to_name), rel, item.type, item.bits, item.needed;
    END IF;
  END LOOP;

  FOR item IN
    WITH RECURSIVE tree(member) AS (
      SELECT rel::oid UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = member)
    SELECT member FROM tree
  LOOP
    -- The columns of a partition key, in expressions too, are recorded as parts of their table.
    IF EXISTS (SELECT FROM pg_depend JOIN pg_attribute ON attrelid = objid AND attnum = objsubid
               WHERE classid = 'pg_class'::regclass AND objid = item.member AND refobjid = item.member
                 AND deptype = 'i' AND attname = to_name) THEN
      RAISE '% is partitioned by %, which a trigger cannot set: PostgreSQL picks the partition first',
        item.member::regclass, quote_ident(to_name);
    ELSIF item.member <> rel AND EXISTS (
        SELECT FROM jsonb_array_elements(triggers) t JOIN pg_class c ON c.oid = item.member AND c.relispartition
        WHERE (t->>'relation')::oid = c.oid AND t->>'to_now' = to_name AND NOT (t->>'inherited')::boolean) THEN
      RAISE 'partition % has an ID trigger of its own: uninstall that first', item.member::regclass;
    END IF;
  END LOOP;

  FOR item IN
    SELECT t->>'to_now' AS name FROM jsonb_array_elements(triggers) t
    WHERE (t->>'relation')::oid = rel AND t->'settings'->>'to' = to_name AND t->>'to_now' <> to_name
  LOOP
    RAISE 'column % of % used to be called %: install again or uninstall there first', quote_ident(item.name), rel, quote_ident(to_name);
  END LOOP;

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
  ff1_label := coalesce(ff1_label, known->>'label', default_label);
  settings := layout || jsonb_build_object('label', ff1_label);

  SELECT c.oid::regclass AS name, c.relowner INTO item FROM pg_class c WHERE c.oid = to_regclass(format('%I.sealry_id_keys', home));
  IF NOT FOUND THEN
    EXECUTE format('CREATE TABLE %I.sealry_id_keys (label text, generation int, key bytea NOT NULL, PRIMARY KEY (label, generation))', home);
    -- With no policy, row security hides the keys even from a later GRANT ON ALL TABLES.
    EXECUTE format('ALTER TABLE %I.sealry_id_keys ENABLE ROW LEVEL SECURITY', home);
    FOR grantee_name IN
      SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END FROM pg_class c, aclexplode(relacl)
      WHERE c.oid = format('%I.sealry_id_keys', home)::regclass AND grantee <> relowner
    LOOP
      EXECUTE format('REVOKE ALL ON %I.sealry_id_keys FROM %s', home, grantee_name);
    END LOOP;
  ELSIF NOT pg_has_role(item.relowner, 'USAGE') THEN
    RAISE '% belongs to the role %: connect as that role, or choose another functions schema', item.name, item.relowner::regrole
    USING ERRCODE = 'insufficient_privilege';
  END IF;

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
      AND (prior->>'ours' = 'true' OR NOT starts_with(prosrc, '-- Made by Sealry for public IDs.') OR EXISTS (SELECT FROM pg_trigger WHERE tgfoid = p.oid)))
  ORDER BY s = prior->'settings'->>'functions' DESC, n LIMIT 1;
  stem := coalesce(stem, prior->'settings'->>'functions');
  IF stem IS NULL THEN
    RAISE 'the names for the functions of % are taken in schema %: choose another functions schema', rel, quote_ident(home);
  END IF;

  FOR item IN SELECT * FROM (VALUES
    ('_trigger', '()', '() RETURNS trigger STABLE', $body$-- Made by Sealry for public IDs.
DECLARE
  v bigint := NEW.%3$I;
  l bigint; r bigint; d bytea; k bytea; p bytea;
BEGIN
  IF v IS NULL OR v = OLD.%3$I THEN
    IF v IS NULL AND (TG_OP = 'INSERT' OR OLD.%3$I IS NOT NULL) THEN
      NEW.%4$I := NULL;
    END IF;
    RETURN NEW;
  END IF;
  IF (v >> 38) <> 0 THEN
    RAISE 'the sequence number is out of range: 38 data bits hold 0 to 274877906943' USING ERRCODE := 'numeric_value_out_of_range';
  END IF;
  SELECT key INTO k FROM %2$I.sealry_id_keys WHERE label = %5$L AND generation = 1;
  IF NOT FOUND THEN
    RAISE USING MESSAGE := %6$L, ERRCODE := 'object_not_in_prerequisite_state';
  END IF;
  l := v >> 19;
  r := v & 524287;
  p := %1$I.encrypt(decode('0102010000020a130000002600000004', 'hex'), k, 'aes-ecb/pad:none'::text);
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 0), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 16777216), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 33554432), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 50331648), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 67108864), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 83886080), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 100663296), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 117440512), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 134217728), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 150994944), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  v := (l::bigint << 19) | r;
  -- A row that is restored, or moves between partitions, brings its ID along.
  IF (NEW.%4$I::bigint & '-9006924376834049'::bigint) = v THEN
    RETURN NEW;
  END IF;
  NEW.%4$I := (((((floor(date_part('epoch', now()))::bigint + 1099511712000) / 86400) - 12725830) & 32767) << 38) | v;
  RETURN NEW;
END
$body$),
    ('_encode', '(bigint, timestamptz)', '(seq bigint, at timestamptz DEFAULT now()) RETURNS bigint STABLE STRICT PARALLEL SAFE', $body$-- Made by Sealry for public IDs.
DECLARE
  v bigint := seq;
  l bigint; r bigint; d bytea; k bytea; p bytea;
BEGIN
  IF (v >> 38) <> 0 THEN
    RAISE 'the sequence number is out of range: 38 data bits hold 0 to 274877906943' USING ERRCODE := 'numeric_value_out_of_range';
  END IF;
  SELECT key INTO k FROM %2$I.sealry_id_keys WHERE label = %5$L AND generation = 1;
  IF NOT FOUND THEN
    RAISE USING MESSAGE := %6$L, ERRCODE := 'object_not_in_prerequisite_state';
  END IF;
  l := v >> 19;
  r := v & 524287;
  p := %1$I.encrypt(decode('0102010000020a130000002600000004', 'hex'), k, 'aes-ecb/pad:none'::text);
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 0), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 16777216), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 33554432), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 50331648), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 67108864), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 83886080), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 100663296), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 117440512), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 134217728), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 150994944), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  v := (l::bigint << 19) | r;
  RETURN (((((floor(date_part('epoch', at))::bigint + 1099511712000) / 86400) - 12725830) & 32767) << 38) | v;
END
$body$),
    ('_decode', '(bigint)', '(id bigint) RETURNS bigint STABLE STRICT PARALLEL SAFE', $body$-- Made by Sealry for public IDs.
DECLARE
  v bigint := id;
  l bigint; r bigint; d bytea; k bytea; p bytea;
BEGIN
  IF (v >> 53) <> 0 THEN
    RAISE 'the ID is out of range: 15 time bits and 38 data bits hold 0 to 9007199254740991' USING ERRCODE := 'numeric_value_out_of_range';
  END IF;
  v := v & 274877906943;
  SELECT key INTO k FROM %2$I.sealry_id_keys WHERE label = %5$L AND generation = 1;
  IF NOT FOUND THEN
    RAISE USING MESSAGE := %6$L, ERRCODE := 'object_not_in_prerequisite_state';
  END IF;
  l := v >> 19;
  r := v & 524287;
  p := %1$I.encrypt(decode('0102010000020a130000002600000004', 'hex'), k, 'aes-ecb/pad:none'::text);
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 150994944), k, p, 'aes-cbc/pad:none'::text);
  r := (r - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 134217728), k, p, 'aes-cbc/pad:none'::text);
  l := (l - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 117440512), k, p, 'aes-cbc/pad:none'::text);
  r := (r - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 100663296), k, p, 'aes-cbc/pad:none'::text);
  l := (l - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 83886080), k, p, 'aes-cbc/pad:none'::text);
  r := (r - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 67108864), k, p, 'aes-cbc/pad:none'::text);
  l := (l - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 50331648), k, p, 'aes-cbc/pad:none'::text);
  r := (r - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 33554432), k, p, 'aes-cbc/pad:none'::text);
  l := (l - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 16777216), k, p, 'aes-cbc/pad:none'::text);
  r := (r - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := %1$I.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 0), k, p, 'aes-cbc/pad:none'::text);
  l := (l - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  v := (l::bigint << 19) | r;
  RETURN v;
END
$body$)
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

  -- IDs that no trigger vouches for must be what these settings give. If the FF1
  -- key is not here yet, loading it makes the same check.
  IF prior IS NULL OR prior->>'from_now' IS NULL OR prior->>'to_now' IS NULL THEN
    yes := NOT row_security_active(rel) OR EXISTS (SELECT FROM (
      WITH RECURSIVE tree(member) AS (
        SELECT rel::oid UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = member)
      SELECT member FROM tree
    ) t WHERE pg_relation_size(member) > 0);
    IF yes AND ff1_label IS NOT NULL THEN
      EXECUTE format('SELECT EXISTS (SELECT FROM %I.sealry_id_keys WHERE label = $1 AND generation = $2)', home)
      INTO yes USING ff1_label, (layout->>'generation')::int;
    END IF;
    IF yes THEN
      EXECUTE format('SELECT bool_or(CASE WHEN id >> $1 = 0 THEN %I.%I(id) IS DISTINCT FROM seq ELSE true END)
                      FROM (SELECT %I::bigint, %I::bigint FROM %s WHERE %4$I <> -1 LIMIT 1000) s(seq, id)',
        home, stem || '_decode', from_name, to_name, rel)
      INTO yes USING (layout->>'time_bits')::int + (layout->>'data_bits')::int;
      IF yes THEN
        RAISE 'column % of % already has IDs that these options do not give: they were made with another scheme, label, keyring, key, salt, width or number of rounds. Repeat those, or set the IDs to NULL if none was published', quote_ident(to_name), rel USING ERRCODE = 'SI001';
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
  ELSIF NOT (prior->>'enabled')::boolean THEN
    EXECUTE format('ALTER TABLE %s ENABLE TRIGGER %I', rel, trigger_name);
  END IF;

  IF note IS NOT NULL THEN
    EXECUTE format('COMMENT ON COLUMN %s.%I IS %L', rel, to_name, remark);
  END IF;
  IF differences IS NOT NULL THEN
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
