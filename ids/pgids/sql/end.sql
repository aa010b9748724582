PERFORM set_config('search_path', saved_path, true), set_config('row_security', saved_security, true);
