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
];
