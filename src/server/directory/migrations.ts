/** Append only: a released migration never changes. */
export const DIRECTORY_MIGRATIONS: readonly string[] = [
  `CREATE TABLE tokens (
     id TEXT PRIMARY KEY, hash TEXT NOT NULL, name TEXT NOT NULL, role TEXT NOT NULL, projects TEXT NOT NULL,
     created_at INTEGER NOT NULL, expires_at INTEGER
   ) WITHOUT ROWID;
   CREATE TABLE projects (name TEXT PRIMARY KEY, created_at INTEGER NOT NULL) WITHOUT ROWID;`,
  "CREATE TABLE listeners (token_id TEXT NOT NULL, project TEXT NOT NULL, PRIMARY KEY (token_id, project)) WITHOUT ROWID",
  "CREATE TABLE chat_routes (id TEXT PRIMARY KEY, project TEXT NOT NULL) WITHOUT ROWID",
  "CREATE TABLE revoked_tokens (id TEXT PRIMARY KEY) WITHOUT ROWID",
  `ALTER TABLE tokens ADD COLUMN agent INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE tokens ADD COLUMN parent TEXT;
   ALTER TABLE tokens ADD COLUMN person TEXT;
   CREATE INDEX tokens_by_parent ON tokens (parent) WHERE parent IS NOT NULL;
   CREATE TABLE codes (
     hash TEXT PRIMARY KEY, kind TEXT NOT NULL, maker TEXT NOT NULL, person TEXT NOT NULL, root_mark TEXT,
     state TEXT NOT NULL, created_at INTEGER NOT NULL, expires_at INTEGER NOT NULL, purge_at INTEGER NOT NULL,
     content TEXT NOT NULL
   ) WITHOUT ROWID;`,
  `CREATE TABLE grants (
     id TEXT PRIMARY KEY REFERENCES tokens ON DELETE CASCADE, person TEXT NOT NULL, client TEXT NOT NULL,
     redirect_host TEXT NOT NULL, resource TEXT NOT NULL
   ) WITHOUT ROWID;
   CREATE TABLE grant_records (
     grant_id TEXT NOT NULL REFERENCES grants ON DELETE CASCADE, key TEXT NOT NULL, value TEXT NOT NULL,
     expires_at INTEGER NOT NULL, PRIMARY KEY (grant_id, key)
   ) WITHOUT ROWID;`,
  `CREATE TABLE watchers (
     subject TEXT NOT NULL, project TEXT NOT NULL, due TEXT, renewals INTEGER NOT NULL, PRIMARY KEY (subject, project)
   ) WITHOUT ROWID;
   CREATE INDEX watchers_due ON watchers (project) WHERE due IS NOT NULL;`,
  "CREATE TABLE failing_projects (project TEXT PRIMARY KEY, failures INTEGER NOT NULL, retry_at INTEGER NOT NULL) WITHOUT ROWID",
];
