export default `
CREATE TABLE landings (
  session TEXT PRIMARY KEY, position INTEGER NOT NULL, queued_at INTEGER NOT NULL, author_id TEXT,
  branch TEXT NOT NULL, clone TEXT NOT NULL, label TEXT NOT NULL, head TEXT NOT NULL, task TEXT,
  step TEXT NOT NULL, parent TEXT, candidate TEXT
) WITHOUT ROWID;

CREATE TABLE task_changes (task INTEGER PRIMARY KEY, author_id TEXT, change TEXT NOT NULL);

ALTER TABLE tasks ADD COLUMN approver_id TEXT;
ALTER TABLE tasks ADD COLUMN work_finished INTEGER;
`;
