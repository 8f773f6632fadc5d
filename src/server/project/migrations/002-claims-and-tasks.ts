export default `
CREATE TABLE claims (
  prefix TEXT NOT NULL, key TEXT NOT NULL, session TEXT NOT NULL, via TEXT NOT NULL, path TEXT NOT NULL,
  mode TEXT NOT NULL, reason TEXT, fences TEXT NOT NULL, ttl INTEGER, expires_at INTEGER,
  PRIMARY KEY (prefix, key, session, via)
) WITHOUT ROWID;
CREATE INDEX claims_by_session ON claims (session, via);
CREATE INDEX claims_by_deadline ON claims (expires_at) WHERE expires_at IS NOT NULL;

CREATE TABLE releases (
  prefix TEXT NOT NULL, key TEXT NOT NULL, path TEXT NOT NULL, via TEXT NOT NULL, session TEXT NOT NULL,
  note TEXT, at INTEGER NOT NULL,
  PRIMARY KEY (prefix, key)
) WITHOUT ROWID;

CREATE TABLE tasks (
  n INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, title TEXT NOT NULL, status TEXT NOT NULL,
  priority INTEGER NOT NULL, requires TEXT NOT NULL, holder TEXT, fence INTEGER, losses INTEGER NOT NULL,
  paths TEXT NOT NULL, description TEXT, output TEXT
);
CREATE INDEX tasks_by_status ON tasks (status);
CREATE INDEX tasks_ready ON tasks (requires, priority) WHERE status = 'ready';
CREATE INDEX tasks_by_holder ON tasks (holder) WHERE holder IS NOT NULL;

CREATE TABLE dependencies (task INTEGER NOT NULL, needs INTEGER NOT NULL, PRIMARY KEY (task, needs)) WITHOUT ROWID;
CREATE INDEX dependents ON dependencies (needs);

CREATE TABLE task_history (
  task INTEGER NOT NULL, seq INTEGER NOT NULL, at INTEGER NOT NULL, actor TEXT NOT NULL, status TEXT NOT NULL, note TEXT,
  PRIMARY KEY (task, seq)
) WITHOUT ROWID;
`;
