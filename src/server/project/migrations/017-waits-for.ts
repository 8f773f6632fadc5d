export default `
CREATE TABLE task_waits (
  task INTEGER NOT NULL, project TEXT NOT NULL, id TEXT NOT NULL, token_id TEXT NOT NULL, outcome TEXT,
  PRIMARY KEY (task, project, id)
) WITHOUT ROWID;
CREATE INDEX task_waits_pending ON task_waits (project, id) WHERE outcome IS NULL;

CREATE TABLE awaited (
  project TEXT NOT NULL, id TEXT NOT NULL, state TEXT, due TEXT, PRIMARY KEY (project, id)
) WITHOUT ROWID;
CREATE INDEX awaited_due ON awaited (project) WHERE due IS NOT NULL;

CREATE TABLE watchers (
  subject TEXT NOT NULL, project TEXT NOT NULL, due TEXT, renewals INTEGER NOT NULL, PRIMARY KEY (subject, project)
) WITHOUT ROWID;
CREATE INDEX watchers_due ON watchers (project) WHERE due IS NOT NULL;
`;
