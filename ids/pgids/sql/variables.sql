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
