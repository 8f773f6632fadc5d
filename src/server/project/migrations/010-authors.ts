export default `
CREATE TABLE authors (id TEXT PRIMARY KEY, name TEXT NOT NULL, admin INTEGER NOT NULL) WITHOUT ROWID;

ALTER TABLE tasks ADD COLUMN author_ids TEXT;
ALTER TABLE tasks ADD COLUMN output_author_id TEXT;
ALTER TABLE task_history ADD COLUMN author_id TEXT;
ALTER TABLE notes ADD COLUMN author_id TEXT;
ALTER TABLE messages ADD COLUMN author_id TEXT;
`;
