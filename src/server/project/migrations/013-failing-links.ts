export default `
ALTER TABLE integrations ADD COLUMN hints TEXT;
ALTER TABLE integrations_destinations ADD COLUMN remedy TEXT;

CREATE TABLE integrations_failures (
  integration TEXT NOT NULL, source TEXT NOT NULL, error TEXT NOT NULL, remedy TEXT, at INTEGER NOT NULL,
  PRIMARY KEY (integration, source)
) WITHOUT ROWID;

CREATE TABLE integrations_refusals (
  destination INTEGER NOT NULL, message INTEGER NOT NULL, error TEXT NOT NULL, PRIMARY KEY (destination, message)
) WITHOUT ROWID;

CREATE TABLE integrations_undelivered (message INTEGER PRIMARY KEY, untold TEXT);
CREATE INDEX integrations_untold ON integrations_undelivered (untold) WHERE untold IS NOT NULL;
`;
