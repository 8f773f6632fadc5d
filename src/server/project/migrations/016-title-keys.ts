export default `
CREATE TABLE title_keys (
  key INTEGER NOT NULL, task INTEGER NOT NULL, letters INTEGER NOT NULL, PRIMARY KEY (key, task)
) WITHOUT ROWID;
`;
