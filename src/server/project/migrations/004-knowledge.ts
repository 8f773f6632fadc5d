export default `
CREATE TABLE contexts (
  key TEXT PRIMARY KEY, name TEXT NOT NULL, version INTEGER NOT NULL, deleted INTEGER NOT NULL,
  summary TEXT NOT NULL, summary_given INTEGER NOT NULL, summary_version INTEGER NOT NULL,
  updated_by TEXT NOT NULL, updated_at INTEGER NOT NULL, document INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE sections (
  context TEXT NOT NULL, name TEXT NOT NULL, position INTEGER NOT NULL, version INTEGER NOT NULL,
  size INTEGER NOT NULL, updated_at INTEGER NOT NULL, document INTEGER NOT NULL, value TEXT,
  UNIQUE (context, name)
);

CREATE TABLE notes (
  id INTEGER PRIMARY KEY, kind TEXT NOT NULL, author TEXT NOT NULL, at INTEGER NOT NULL,
  tags TEXT NOT NULL, paths TEXT NOT NULL, text TEXT NOT NULL
);
CREATE TABLE note_paths (
  prefix TEXT NOT NULL, note INTEGER NOT NULL, path TEXT NOT NULL,
  PRIMARY KEY (prefix, note DESC, path)
) WITHOUT ROWID;

ALTER TABLE tasks ADD COLUMN contexts TEXT NOT NULL DEFAULT '[]';
ALTER TABLE tasks ADD COLUMN indexed_at INTEGER NOT NULL DEFAULT 0;
UPDATE tasks SET indexed_at = (SELECT max(seq) FROM task_history WHERE task = n);

CREATE VIRTUAL TABLE search USING fts5 (
  kind, title, body, ref UNINDEXED, section UNINDEXED, at UNINDEXED,
  tokenize = "porter unicode61 remove_diacritics 2 categories 'L* N* M* Co So'"
);
`;
