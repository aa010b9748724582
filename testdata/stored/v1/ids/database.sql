--
-- PostgreSQL database dump
--



SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: pgcrypto; Type: EXTENSION; Schema: -; Owner: -
--

CREATE EXTENSION IF NOT EXISTS pgcrypto WITH SCHEMA public;


--
-- Name: EXTENSION pgcrypto; Type: COMMENT; Schema: -; Owner: -
--

COMMENT ON EXTENSION pgcrypto IS 'cryptographic functions';


--
-- Name: feistel_cipher_v1(bigint, integer, bigint, integer); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.feistel_cipher_v1(value bigint, bits integer, key bigint, rounds integer) RETURNS bigint
    LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE
    AS $$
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
    RAISE 'value is out of range for % bits', bits USING ERRCODE = 'numeric_value_out_of_range';
  END IF;
  l := value >> h;
  r := value & ~(-1 << h);
  FOR i IN 1..rounds LOOP
    d := public.hmac(int4send(r), int8send((key << 32) + 445585092), 'sha256'::text);
    l := l # (((get_byte(d, 1) << 24) | (get_byte(d, 2) << 8) | get_byte(d, 3)) & ~(-1 << h));
    l := l # r;
    r := l # r;
    l := l # r;
  END LOOP;
  RETURN (r::bigint << h) | l;
END
$$;


--
-- Name: feistel_trigger_v1(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.feistel_trigger_v1() RETURNS trigger
    LANGUAGE plpgsql
    AS $_$
-- Arguments: from, to, time_bits, time_bucket, time_offset, encrypt_time, data_bits, key, rounds.
DECLARE
  seq    bigint;
  was    bigint;
  bucket bigint;
BEGIN
  IF TG_NARGS <> 9 OR TG_ARGV[2]::int < 0 OR TG_ARGV[2]::int + TG_ARGV[6]::int > 63 OR TG_ARGV[3]::bigint < 1 THEN
    RAISE 'trigger % needs nine arguments, a layout of at most 63 bits and a positive time bucket', TG_NAME;
  END IF;
  EXECUTE format('SELECT ($1).%1$I, ($2).%1$I, ($1).%2$I', TG_ARGV[0], TG_ARGV[1]) INTO seq, was USING NEW, coalesce(OLD, NEW);
  IF TG_OP = 'UPDATE' AND seq IS NOT DISTINCT FROM was THEN
    RETURN NEW;
  END IF;
  bucket := floor(date_part('epoch', now()))::bigint + TG_ARGV[4]::bigint;
  bucket := (bucket / TG_ARGV[3]::bigint - (mod(bucket, TG_ARGV[3]::bigint) < 0)::int) & ~(-1::bigint << TG_ARGV[2]::int);
  IF TG_ARGV[5]::boolean THEN
    bucket := public.feistel_cipher_v1(bucket, TG_ARGV[2]::int, TG_ARGV[7]::bigint, TG_ARGV[8]::int);
  END IF;
  RETURN jsonb_populate_record(NEW, jsonb_build_object(TG_ARGV[1],
    (bucket << TG_ARGV[6]::int) | public.feistel_cipher_v1(seq, TG_ARGV[6]::int, TG_ARGV[7]::bigint, TG_ARGV[8]::int)));
END
$_$;


--
-- Name: posts_id_decode(bigint); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.posts_id_decode(id bigint) RETURNS bigint
    LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER PARALLEL SAFE
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$-- Made by Sealry for public IDs.
DECLARE
  v bigint := id;
  l bigint; r bigint; d bytea; k bytea; p bytea;
BEGIN
  IF (v >> 53) <> 0 THEN
    RAISE 'the ID is out of range: 15 time bits and 38 data bits hold 0 to 9007199254740991' USING ERRCODE := 'numeric_value_out_of_range';
  END IF;
  v := v & 274877906943;
  SELECT key INTO k FROM public.sealry_id_keys WHERE label = 'posts' AND generation = 1;
  IF NOT FOUND THEN
    RAISE USING MESSAGE := 'the key for these public IDs is not loaded: run sealry id install --key-only --schema public --table posts --to id', ERRCODE := 'object_not_in_prerequisite_state';
  END IF;
  l := v >> 19;
  r := v & 524287;
  p := public.encrypt(decode('0102010000020a130000002600000004', 'hex'), k, 'aes-ecb/pad:none'::text);
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 150994944), k, p, 'aes-cbc/pad:none'::text);
  r := (r - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 134217728), k, p, 'aes-cbc/pad:none'::text);
  l := (l - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 117440512), k, p, 'aes-cbc/pad:none'::text);
  r := (r - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 100663296), k, p, 'aes-cbc/pad:none'::text);
  l := (l - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 83886080), k, p, 'aes-cbc/pad:none'::text);
  r := (r - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 67108864), k, p, 'aes-cbc/pad:none'::text);
  l := (l - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 50331648), k, p, 'aes-cbc/pad:none'::text);
  r := (r - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 33554432), k, p, 'aes-cbc/pad:none'::text);
  l := (l - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 16777216), k, p, 'aes-cbc/pad:none'::text);
  r := (r - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 0), k, p, 'aes-cbc/pad:none'::text);
  l := (l - ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  v := (l::bigint << 19) | r;
  RETURN v;
END
$$;


--
-- Name: posts_id_encode(bigint, timestamp with time zone); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.posts_id_encode(seq bigint, at timestamp with time zone DEFAULT now()) RETURNS bigint
    LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER PARALLEL SAFE
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$-- Made by Sealry for public IDs.
DECLARE
  v bigint := seq;
  l bigint; r bigint; d bytea; k bytea; p bytea;
BEGIN
  IF (v >> 38) <> 0 THEN
    RAISE 'the sequence number is out of range: 38 data bits hold 0 to 274877906943' USING ERRCODE := 'numeric_value_out_of_range';
  END IF;
  SELECT key INTO k FROM public.sealry_id_keys WHERE label = 'posts' AND generation = 1;
  IF NOT FOUND THEN
    RAISE USING MESSAGE := 'the key for these public IDs is not loaded: run sealry id install --key-only --schema public --table posts --to id', ERRCODE := 'object_not_in_prerequisite_state';
  END IF;
  l := v >> 19;
  r := v & 524287;
  p := public.encrypt(decode('0102010000020a130000002600000004', 'hex'), k, 'aes-ecb/pad:none'::text);
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 0), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 16777216), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 33554432), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 50331648), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 67108864), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 83886080), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 100663296), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 117440512), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 134217728), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 150994944), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  v := (l::bigint << 19) | r;
  RETURN (((((floor(date_part('epoch', at))::bigint + 1099511712000) / 86400) - 12725830) & 32767) << 38) | v;
END
$$;


--
-- Name: posts_id_trigger(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.posts_id_trigger() RETURNS trigger
    LANGUAGE plpgsql STABLE SECURITY DEFINER
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$-- Made by Sealry for public IDs.
DECLARE
  v bigint := NEW.seq;
  l bigint; r bigint; d bytea; k bytea; p bytea;
BEGIN
  IF v IS NULL OR v = OLD.seq THEN
    IF v IS NULL AND (TG_OP = 'INSERT' OR OLD.seq IS NOT NULL) THEN
      NEW.id := NULL;
    END IF;
    RETURN NEW;
  END IF;
  IF (v >> 38) <> 0 THEN
    RAISE 'the sequence number is out of range: 38 data bits hold 0 to 274877906943' USING ERRCODE := 'numeric_value_out_of_range';
  END IF;
  SELECT key INTO k FROM public.sealry_id_keys WHERE label = 'posts' AND generation = 1;
  IF NOT FOUND THEN
    RAISE USING MESSAGE := 'the key for these public IDs is not loaded: run sealry id install --key-only --schema public --table posts --to id', ERRCODE := 'object_not_in_prerequisite_state';
  END IF;
  l := v >> 19;
  r := v & 524287;
  p := public.encrypt(decode('0102010000020a130000002600000004', 'hex'), k, 'aes-ecb/pad:none'::text);
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 0), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 16777216), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 33554432), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 50331648), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 67108864), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 83886080), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 100663296), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 117440512), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(r + 134217728), k, p, 'aes-cbc/pad:none'::text);
  l := (l + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  d := public.encrypt_iv(decode('6461746100000000', 'hex') || int8send(l + 150994944), k, p, 'aes-cbc/pad:none'::text);
  r := (r + ((get_byte(d, 5) << 16) | (get_byte(d, 6) << 8) | get_byte(d, 7))) & 524287;
  v := (l::bigint << 19) | r;
  -- A row that is restored, or moves between partitions, brings its ID along.
  IF (NEW.id::bigint & '-9006924376834049'::bigint) = v THEN
    RETURN NEW;
  END IF;
  NEW.id := (((((floor(date_part('epoch', now()))::bigint + 1099511712000) / 86400) - 12725830) & 32767) << 38) | v;
  RETURN NEW;
END
$$;


--
-- Name: FUNCTION posts_id_trigger(); Type: COMMENT; Schema: public; Owner: -
--

COMMENT ON FUNCTION public.posts_id_trigger() IS 'Sealry key check d06d1e25da64617c';


--
-- Name: users_public_id_decode(bigint); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.users_public_id_decode(id bigint) RETURNS bigint
    LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER PARALLEL SAFE
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$-- Made by Sealry for public IDs.
DECLARE
  v bigint := id;
  l int; r int; d bytea;
BEGIN
  IF (v >> 53) <> 0 THEN
    RAISE 'the ID is out of range: 15 time bits and 38 data bits hold 0 to 9007199254740991' USING ERRCODE := 'numeric_value_out_of_range';
  END IF;
  v := v & 274877906943;
  l := v >> 19;
  r := v & 524287;
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  v := (r::bigint << 19) | l;
  RETURN v;
END
$$;


--
-- Name: users_public_id_encode(bigint, timestamp with time zone); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.users_public_id_encode(seq bigint, at timestamp with time zone DEFAULT now()) RETURNS bigint
    LANGUAGE plpgsql STABLE STRICT SECURITY DEFINER PARALLEL SAFE
    SET search_path TO 'pg_catalog', 'pg_temp'
    AS $$-- Made by Sealry for public IDs.
DECLARE
  v bigint := seq;
  l int; r int; d bytea;
BEGIN
  IF (v >> 38) <> 0 THEN
    RAISE 'the sequence number is out of range: 38 data bits hold 0 to 274877906943' USING ERRCODE := 'numeric_value_out_of_range';
  END IF;
  l := v >> 19;
  r := v & 524287;
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(r), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  l := l # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  d := public.hmac(int4send(l), decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::text);
  r := r # ((get_byte(d, 2) << 8) | get_byte(d, 3));
  v := (r::bigint << 19) | l;
  RETURN (((((floor(date_part('epoch', at))::bigint + 1099511712000) / 86400) - 12725830) & 32767) << 38) | v;
END
$$;


--
-- Name: users_public_id_trigger(); Type: FUNCTION; Schema: public; Owner: -
--

CREATE FUNCTION public.users_public_id_trigger() RETURNS trigger
    LANGUAGE plpgsql STABLE
    AS $$-- Made by Sealry for public IDs.
DECLARE
  v bigint := NEW.id;
  l int; r int; d pg_catalog.bytea;
BEGIN
  IF v IS NULL OR v OPERATOR(pg_catalog.=) OLD.id THEN
    IF v IS NULL AND (TG_OP OPERATOR(pg_catalog.=) 'INSERT' OR OLD.id IS NOT NULL) THEN
      NEW.public_id := NULL;
    END IF;
    RETURN NEW;
  END IF;
  IF (v OPERATOR(pg_catalog.>>) 38) OPERATOR(pg_catalog.<>) 0 THEN
    RAISE 'the sequence number is out of range: 38 data bits hold 0 to 274877906943' USING ERRCODE := 'numeric_value_out_of_range';
  END IF;
  l := v OPERATOR(pg_catalog.>>) 19;
  r := v OPERATOR(pg_catalog.&) 524287;
  d := public.hmac(pg_catalog.int4send(r), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  l := l OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(l), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  r := r OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(r), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  l := l OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(l), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  r := r OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(r), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  l := l OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(l), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  r := r OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(r), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  l := l OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(l), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  r := r OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(r), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  l := l OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(l), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  r := r OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(r), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  l := l OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(l), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  r := r OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(r), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  l := l OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(l), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  r := r OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(r), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  l := l OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  d := public.hmac(pg_catalog.int4send(l), pg_catalog.decode('4056d1ce1a8f16c4', 'hex'), 'sha256'::pg_catalog.text);
  r := r OPERATOR(pg_catalog.#) ((pg_catalog.get_byte(d, 2) OPERATOR(pg_catalog.<<) 8) OPERATOR(pg_catalog.|) pg_catalog.get_byte(d, 3));
  v := (r::bigint OPERATOR(pg_catalog.<<) 19) OPERATOR(pg_catalog.|) l;
  -- A row that is restored, or moves between partitions, brings its ID along.
  IF (NEW.public_id::bigint OPERATOR(pg_catalog.&) '-9006924376834049'::bigint) OPERATOR(pg_catalog.=) v THEN
    RETURN NEW;
  END IF;
  NEW.public_id := (((((pg_catalog.floor(pg_catalog.date_part('epoch', pg_catalog.now()))::bigint OPERATOR(pg_catalog.+) 1099511712000) OPERATOR(pg_catalog./) 86400) OPERATOR(pg_catalog.-) 12725830) OPERATOR(pg_catalog.&) 32767) OPERATOR(pg_catalog.<<) 38) OPERATOR(pg_catalog.|) v;
  RETURN NEW;
END
$$;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: posts; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.posts (
    id bigint NOT NULL,
    seq bigint NOT NULL,
    title text
);


--
-- Name: posts_seq_seq; Type: SEQUENCE; Schema: public; Owner: -
--

CREATE SEQUENCE public.posts_seq_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;


--
-- Name: posts_seq_seq; Type: SEQUENCE OWNED BY; Schema: public; Owner: -
--

ALTER SEQUENCE public.posts_seq_seq OWNED BY public.posts.seq;


--
-- Name: sealry_id_keys; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.sealry_id_keys (
    label text NOT NULL,
    generation integer NOT NULL,
    key bytea NOT NULL
);


--
-- Name: users; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.users (
    id bigint NOT NULL,
    public_id bigint
);


--
-- Name: users_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

CREATE SEQUENCE public.users_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;


--
-- Name: users_id_seq; Type: SEQUENCE OWNED BY; Schema: public; Owner: -
--

ALTER SEQUENCE public.users_id_seq OWNED BY public.users.id;


--
-- Name: posts seq; Type: DEFAULT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.posts ALTER COLUMN seq SET DEFAULT nextval('public.posts_seq_seq'::regclass);


--
-- Name: users id; Type: DEFAULT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.users ALTER COLUMN id SET DEFAULT nextval('public.users_id_seq'::regclass);


--
-- Data for Name: posts; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.posts (id, seq, title) FROM stdin;
5720953671506959	1	one
5720930202332948	2	two
5721026695211134	3	three
\.


--
-- Data for Name: sealry_id_keys; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.sealry_id_keys (label, generation, key) FROM stdin;
posts	1	\\xf4dd8f5ffd27bccd2147c6662ca5d0a7a2538681aa7d4189c31d534bd0a6637b
\.


--
-- Data for Name: users; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.users (id, public_id) FROM stdin;
1	5720773839815924
2	5720778957976100
3	5720778742969740
\.


--
-- Name: posts_seq_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.posts_seq_seq', 3, true);


--
-- Name: users_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.users_id_seq', 3, true);


--
-- Name: posts posts_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.posts
    ADD CONSTRAINT posts_pkey PRIMARY KEY (id);


--
-- Name: posts posts_seq_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.posts
    ADD CONSTRAINT posts_seq_key UNIQUE (seq);


--
-- Name: sealry_id_keys sealry_id_keys_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.sealry_id_keys
    ADD CONSTRAINT sealry_id_keys_pkey PRIMARY KEY (label, generation);


--
-- Name: users users_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);


--
-- Name: users users_public_id_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_public_id_key UNIQUE (public_id);


--
-- Name: posts posts_encrypt_seq_to_id_v1_trigger; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER posts_encrypt_seq_to_id_v1_trigger BEFORE INSERT OR UPDATE ON public.posts FOR EACH ROW WHEN (((new.seq IS NOT NULL) OR (new.id IS NOT NULL))) EXECUTE FUNCTION public.posts_id_trigger('sealry-id', '{"to": "id", "from": "seq", "label": "posts", "scheme": "ff1", "version": 1, "data_bits": 38, "functions": "posts_id", "time_bits": 15, "generation": 1, "time_bucket": 86400, "time_offset": 0, "encrypt_time": false}');


--
-- Name: users users_encrypt_id_to_public_id_v1_trigger; Type: TRIGGER; Schema: public; Owner: -
--

CREATE TRIGGER users_encrypt_id_to_public_id_v1_trigger BEFORE INSERT OR UPDATE ON public.users FOR EACH ROW WHEN (((new.id IS NOT NULL) OR (new.public_id IS NOT NULL))) EXECUTE FUNCTION public.users_public_id_trigger('sealry-id', '{"to": "public_id", "key": 1079431630, "from": "id", "salt": 445585092, "rounds": 16, "scheme": "feistel", "version": 1, "data_bits": 38, "functions": "users_public_id", "time_bits": 15, "time_bucket": 86400, "time_offset": 0, "encrypt_time": false, "key_from_names": true}');


--
-- Name: sealry_id_keys; Type: ROW SECURITY; Schema: public; Owner: -
--

ALTER TABLE public.sealry_id_keys ENABLE ROW LEVEL SECURITY;

--
-- Name: FUNCTION posts_id_decode(id bigint); Type: ACL; Schema: public; Owner: -
--

REVOKE ALL ON FUNCTION public.posts_id_decode(id bigint) FROM PUBLIC;


--
-- Name: FUNCTION posts_id_encode(seq bigint, at timestamp with time zone); Type: ACL; Schema: public; Owner: -
--

REVOKE ALL ON FUNCTION public.posts_id_encode(seq bigint, at timestamp with time zone) FROM PUBLIC;


--
-- Name: FUNCTION posts_id_trigger(); Type: ACL; Schema: public; Owner: -
--

REVOKE ALL ON FUNCTION public.posts_id_trigger() FROM PUBLIC;


--
-- Name: FUNCTION users_public_id_decode(id bigint); Type: ACL; Schema: public; Owner: -
--

REVOKE ALL ON FUNCTION public.users_public_id_decode(id bigint) FROM PUBLIC;


--
-- Name: FUNCTION users_public_id_encode(seq bigint, at timestamp with time zone); Type: ACL; Schema: public; Owner: -
--

REVOKE ALL ON FUNCTION public.users_public_id_encode(seq bigint, at timestamp with time zone) FROM PUBLIC;


--
-- Name: FUNCTION users_public_id_trigger(); Type: ACL; Schema: public; Owner: -
--

REVOKE ALL ON FUNCTION public.users_public_id_trigger() FROM PUBLIC;


--
-- PostgreSQL database dump complete
--


