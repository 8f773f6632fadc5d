export default `
CREATE TABLE integrations (
  id TEXT PRIMARY KEY, kind TEXT NOT NULL, secrets TEXT NOT NULL, shown TEXT NOT NULL, created_at INTEGER NOT NULL,
  pairing_hash TEXT, pairing_ends INTEGER
) WITHOUT ROWID;

CREATE TABLE integrations_destinations (
  id INTEGER PRIMARY KEY AUTOINCREMENT, integration TEXT NOT NULL, chat TEXT NOT NULL, types TEXT NOT NULL,
  cursor INTEGER NOT NULL, attempts INTEGER NOT NULL DEFAULT 0, retry_at INTEGER NOT NULL DEFAULT 0,
  failing_since INTEGER, given_up INTEGER NOT NULL DEFAULT 0, error TEXT, error_at INTEGER,
  UNIQUE (integration, chat)
);

CREATE TABLE integrations_outbox (
  destination INTEGER NOT NULL, n INTEGER NOT NULL, job TEXT NOT NULL, PRIMARY KEY (destination, n)
) WITHOUT ROWID;

CREATE TABLE integrations_people (
  id TEXT PRIMARY KEY, integration TEXT NOT NULL, user TEXT NOT NULL, name TEXT NOT NULL, chat TEXT NOT NULL,
  UNIQUE (integration, chat, user)
) WITHOUT ROWID;

CREATE TABLE integrations_posts (
  destination INTEGER NOT NULL, message INTEGER NOT NULL, ref TEXT NOT NULL, at INTEGER NOT NULL, open_text TEXT,
  PRIMARY KEY (destination, message, ref)
) WITHOUT ROWID;

CREATE TABLE integrations_seen (id TEXT PRIMARY KEY, at INTEGER NOT NULL) WITHOUT ROWID;

CREATE TABLE schedules (
  name TEXT PRIMARY KEY, timing TEXT NOT NULL, action TEXT NOT NULL, token_id TEXT NOT NULL, created_by TEXT NOT NULL,
  next_run INTEGER, last_run INTEGER, last_error TEXT
) WITHOUT ROWID;
`;
