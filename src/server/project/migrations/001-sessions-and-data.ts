export default `
CREATE TABLE events (
  seq INTEGER PRIMARY KEY, type TEXT NOT NULL, at INTEGER NOT NULL, actor TEXT NOT NULL, data TEXT NOT NULL
);
CREATE INDEX events_deletions ON events (data ->> 'scope', seq) WHERE type = 'data.deleted';

CREATE TABLE requests (
  day INTEGER NOT NULL, key TEXT NOT NULL, fingerprint TEXT NOT NULL, result TEXT NOT NULL,
  final INTEGER NOT NULL, at INTEGER NOT NULL,
  PRIMARY KEY (day, key)
) WITHOUT ROWID;

CREATE TABLE sessions (
  key TEXT PRIMARY KEY, name TEXT NOT NULL, state TEXT NOT NULL, handle_key TEXT NOT NULL,
  token_id TEXT NOT NULL, token_name TEXT NOT NULL, machine TEXT, branch TEXT, summary TEXT, status TEXT,
  roles TEXT NOT NULL, ttl INTEGER NOT NULL, signed_on_at INTEGER NOT NULL, expires_at INTEGER NOT NULL, notices TEXT
) WITHOUT ROWID;
CREATE INDEX sessions_by_deadline ON sessions (state, expires_at);
CREATE INDEX sessions_by_state ON sessions (state, key);

CREATE TABLE handles (
  key TEXT PRIMARY KEY, session TEXT NOT NULL, state TEXT NOT NULL, lost TEXT, ended_at INTEGER
) WITHOUT ROWID;
CREATE INDEX handles_ended ON handles (ended_at) WHERE ended_at IS NOT NULL;

CREATE TABLE data (
  scope TEXT NOT NULL, key TEXT NOT NULL, version INTEGER NOT NULL, updated_at INTEGER NOT NULL,
  expires_at INTEGER, value TEXT NOT NULL,
  PRIMARY KEY (scope, key)
) WITHOUT ROWID;
CREATE INDEX data_by_deadline ON data (expires_at) WHERE expires_at IS NOT NULL;

CREATE TABLE grants (fence INTEGER PRIMARY KEY, size INTEGER NOT NULL);
`;
