-- In both tables a trigger computes id, the public number, from seq. Sealed
-- values are bound to seq, so the service draws it before it inserts a row.

CREATE TABLE IF NOT EXISTS members (
  seq         bigserial PRIMARY KEY,
  id          bigint NOT NULL UNIQUE,
  email       bytea  NOT NULL,        -- sealed
  email_index bytea  NOT NULL UNIQUE  -- its blind index
);

CREATE TABLE IF NOT EXISTS uploads (
  seq       bigserial PRIMARY KEY,
  id        bigint NOT NULL UNIQUE,
  member_id bigint NOT NULL REFERENCES members (id),
  info      bytea  NOT NULL,          -- sealed: the file's name, type and size
  file      text   NOT NULL UNIQUE    -- the FProt file in the uploads folder
);

CREATE INDEX IF NOT EXISTS uploads_member_id ON uploads (member_id);
