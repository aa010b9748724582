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
