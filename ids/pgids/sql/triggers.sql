-- Every ID trigger in the database, Sealry's and FeistelCipher's. Ours name their
-- two columns in the WHEN clause, which follows renames, and hold their settings
-- as JSON in the second argument. Only its copies on partitions share the function
-- of one of ours, and each of them can be disabled alone.
SELECT t.tgrelid AS relation, t.tgname AS name, t.tgfoid AS function, t.tgparentid <> 0 AS inherited,
       t.tgfoid NOT IN (SELECT tgfoid FROM pg_trigger WHERE tgenabled NOT IN ('O', 'A')) AS enabled,
       t.tgenabled = 'A' AS always, n.nspname AS functions_schema, a.ours, s.settings,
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
