-- The salt of an installed feistel_cipher_v1 is the number in its text that explains its results.
cipher := to_regprocedure(format('%I.feistel_cipher_v1(bigint, int, bigint, int)', home));
IF cipher IS NOT NULL THEN
  -- FeistelCipher's own function looks for hmac on the search path.
  PERFORM set_config('search_path', format('pg_catalog, %I, pg_temp', crypto), true);
  EXECUTE format('
    SELECT salt FROM (SELECT DISTINCT n[1]::bigint FROM pg_proc p, regexp_matches(prosrc, $2, $3) n WHERE p.oid = $1) s(salt)
    WHERE (SELECT bool_and(%I.feistel_cipher_v1(r::bigint, 62, 7::bigint, 1)
             = ((((get_byte(d, 1) & 127) << 24) | (get_byte(d, 2) << 8) | get_byte(d, 3))::bigint << 31) + r)
           FROM generate_series(1, 4) r, %I.hmac(int4send(r), int8send((7::bigint << 32) + salt), $4) d)
      AND salt <= 2147483647', home, crypto)
  INTO cipher_salt USING cipher::oid, '[0-9]{1,10}', 'g', 'sha256'::text;
  PERFORM set_config('search_path', 'pg_catalog, pg_temp', true);
END IF;
IF NOT (prior->>'ours')::boolean THEN
  IF cipher_salt IS NULL THEN
    RAISE 'the trigger on % cannot be taken over: %.feistel_cipher_v1 is missing, or is not the cipher of FeistelCipher v1', rel, quote_ident(home);
  END IF;
  known := known || jsonb_build_object('salt', cipher_salt);
END IF;

feistel_key := coalesce(feistel_key, (known->>'key')::int, default_key);
feistel_salt := coalesce(feistel_salt, (known->>'salt')::int, cipher_salt, default_salt);
IF cipher IS NOT NULL AND NOT coalesce(feistel_salt IN (cipher_salt, (known->>'salt')::int), false) THEN
  RAISE '%.feistel_cipher_v1 has another salt, and other tables may use it: leave the salt out, or choose another functions schema', quote_ident(home)
  USING ERRCODE = 'SI001';
ELSIF feistel_salt IS NULL THEN
  RAISE 'there is no salt: none was given, no keyring was at hand, and %.feistel_cipher_v1 is not installed', quote_ident(home)
  USING ERRCODE = 'SI002';
END IF;
settings := layout || jsonb_build_object('key', feistel_key, 'salt', feistel_salt,
  'key_from_names', feistel_key = default_key OR coalesce(known @> jsonb_build_object('key', feistel_key, 'key_from_names', true), false));

-- FeistelCipher's two functions, for the migrations and queries that call them.
IF cipher IS NULL THEN
  EXECUTE format('CREATE FUNCTION %I.feistel_cipher_v1(value bigint, bits int, key bigint, rounds int) RETURNS bigint
                  LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS %L', home, format($body$
DECLARE
  h int := bits / 2;
  l int;
  r int;
  d bytea;
BEGIN
  IF bits NOT BETWEEN 0 AND 62 OR bits <> 2 * h THEN
    RAISE 'bits must be an even number from 0 to 62' USING ERRCODE = 'invalid_parameter_value';
  ELSIF key >> 31 <> 0 THEN
    RAISE 'key must be from 0 to 2147483647' USING ERRCODE = 'invalid_parameter_value';
  ELSIF rounds NOT BETWEEN 1 AND 32 THEN
    RAISE 'rounds must be from 1 to 32' USING ERRCODE = 'invalid_parameter_value';
  ELSIF value >> bits <> 0 THEN
    RAISE 'value is out of range for %% bits', bits USING ERRCODE = 'numeric_value_out_of_range';
  END IF;
  l := value >> h;
  r := value & ~(-1 << h);
  FOR i IN 1..rounds LOOP
    d := %I.hmac(int4send(r), int8send((key << 32) + %s), 'sha256'::text);
    l := l # (((get_byte(d, 1) << 24) | (get_byte(d, 2) << 8) | get_byte(d, 3)) & ~(-1 << h));
    l := l # r;
    r := l # r;
    l := l # r;
  END LOOP;
  RETURN (r::bigint << h) | l;
END
$body$, crypto, feistel_salt));
END IF;
IF to_regprocedure(format('%I.feistel_trigger_v1()', home)) IS NULL THEN
  EXECUTE format('CREATE FUNCTION %I.feistel_trigger_v1() RETURNS trigger LANGUAGE plpgsql AS %L', home, format($body$
-- Arguments: from, to, time_bits, time_bucket, time_offset, encrypt_time, data_bits, key, rounds.
DECLARE
  seq    bigint;
  was    bigint;
  bucket bigint;
BEGIN
  IF TG_NARGS <> 9 OR TG_ARGV[2]::int < 0 OR TG_ARGV[2]::int + TG_ARGV[6]::int > 63 OR TG_ARGV[3]::bigint < 1 THEN
    RAISE 'trigger %% needs nine arguments, a layout of at most 63 bits and a positive time bucket', TG_NAME;
  END IF;
  EXECUTE format('SELECT ($1).%%1$I, ($2).%%1$I, ($1).%%2$I', TG_ARGV[0], TG_ARGV[1]) INTO seq, was USING NEW, coalesce(OLD, NEW);
  IF TG_OP = 'UPDATE' AND seq IS NOT DISTINCT FROM was THEN
    RETURN NEW;
  END IF;
  bucket := floor(date_part('epoch', now()))::bigint + TG_ARGV[4]::bigint;
  bucket := (bucket / TG_ARGV[3]::bigint - (mod(bucket, TG_ARGV[3]::bigint) < 0)::int) & ~(-1::bigint << TG_ARGV[2]::int);
  IF TG_ARGV[5]::boolean THEN
    bucket := %1$I.feistel_cipher_v1(bucket, TG_ARGV[2]::int, TG_ARGV[7]::bigint, TG_ARGV[8]::int);
  END IF;
  RETURN jsonb_populate_record(NEW, jsonb_build_object(TG_ARGV[1],
    (bucket << TG_ARGV[6]::int) | %1$I.feistel_cipher_v1(seq, TG_ARGV[6]::int, TG_ARGV[7]::bigint, TG_ARGV[8]::int)));
END
$body$, home));
END IF;
