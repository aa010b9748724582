WITH RECURSIVE tree(member) AS (
  SELECT {{root}} UNION SELECT inhrelid FROM pg_inherits JOIN tree ON inhparent = member)
SELECT member FROM tree
