CREATE FUNCTION public.zz_sealry_clear_f11cd5e958a6c7c3() RETURNS trigger
    LANGUAGE plpgsql
    AS $$BEGIN NEW."email_sealed" := NULL; NEW."email_index" := NULL; RETURN NEW; END$$;
CREATE TABLE public.users (
    id bigint NOT NULL,
    email text,
    email_sealed bytea,
    email_index bytea
);
INSERT INTO public.users VALUES (2, NULL, NULL, NULL);
INSERT INTO public.users VALUES (1, 'Ann@example.com', '\x10575b397f00017c91f1d3d29f554732d82a53699b5288bbfd68655bcad83c71d781f8ddb022de98c3d915ebe57a0897cb4f40414f6f1b5e63036e5fd6f9', '\x21fc034c6374bfd3e47de894ea29d183');
INSERT INTO public.users VALUES (3, '', '\x10575b397f00017e2e128df60b8219cd1500dfaa0d324b1de025dc3c6ac1b6560c9bd7ef7913e70752be9972e14f7a', '\x9831169973414aff5e6694d65f7064b6');
ALTER TABLE ONLY public.users
    ADD CONSTRAINT users_pkey PRIMARY KEY (id);
CREATE TRIGGER zz_sealry_clear_f11cd5e958a6c7c3 BEFORE UPDATE ON public.users FOR EACH ROW WHEN (((NOT (old.email_sealed IS DISTINCT FROM new.email_sealed)) AND (record_image_ne(ROW(old.email), ROW(new.email)) OR ((new.email IS NOT NULL) AND record_image_ne(ROW(old.id), ROW(new.id)))))) EXECUTE FUNCTION public.zz_sealry_clear_f11cd5e958a6c7c3('128 bits of email');
