export default `
CREATE TABLE long_results (
  token TEXT NOT NULL, id TEXT NOT NULL, chars INTEGER NOT NULL, of_write INTEGER NOT NULL, expires_at INTEGER NOT NULL,
  PRIMARY KEY (token, id)
) WITHOUT ROWID;
CREATE INDEX long_results_by_expiry ON long_results (expires_at);
CREATE TABLE long_results_chunks (
  token TEXT NOT NULL, id TEXT NOT NULL, start INTEGER NOT NULL, text TEXT NOT NULL, UNIQUE (token, id, start)
);
`;
