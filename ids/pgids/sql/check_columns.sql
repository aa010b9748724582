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
  {{tree}}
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
