export default `
ALTER TABLE claims ADD COLUMN trees TEXT;

CREATE TABLE session_trees (
  session TEXT NOT NULL, tree TEXT NOT NULL, since INTEGER NOT NULL, PRIMARY KEY (session, tree)
) WITHOUT ROWID;

CREATE TABLE works (
  id TEXT PRIMARY KEY, tree TEXT NOT NULL, checked_out INTEGER NOT NULL, branch TEXT NOT NULL, machine TEXT,
  token_id TEXT NOT NULL, key_hash TEXT, session TEXT, task TEXT, digest TEXT NOT NULL, file_count INTEGER NOT NULL,
  omitted INTEGER NOT NULL, seen_at INTEGER NOT NULL, base TEXT NOT NULL, commits TEXT NOT NULL
) WITHOUT ROWID;
CREATE INDEX works_by_tree ON works (tree);
CREATE INDEX works_incomplete ON works (id) WHERE omitted > 0;

CREATE TABLE work_files (
  work TEXT NOT NULL, path TEXT NOT NULL, session TEXT, revision INTEGER NOT NULL, entry TEXT NOT NULL,
  PRIMARY KEY (work, path)
) WITHOUT ROWID;

CREATE TABLE work_names (
  prefix TEXT NOT NULL, work TEXT NOT NULL, name TEXT NOT NULL, path TEXT NOT NULL,
  PRIMARY KEY (prefix, work, name, path)
) WITHOUT ROWID;

CREATE TABLE work_conflicts (
  work TEXT NOT NULL, other TEXT NOT NULL, path TEXT NOT NULL, their_path TEXT NOT NULL, kind TEXT NOT NULL,
  lines TEXT, base_branch TEXT, judged INTEGER NOT NULL, told INTEGER NOT NULL, revision INTEGER NOT NULL,
  PRIMARY KEY (work, other, path, their_path)
) WITHOUT ROWID;
CREATE INDEX work_conflicts_untold ON work_conflicts (work) WHERE told = 0;
`;
