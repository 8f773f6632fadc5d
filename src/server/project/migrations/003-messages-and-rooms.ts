export default `
CREATE TABLE messages (
  id INTEGER PRIMARY KEY, sender TEXT NOT NULL, token_id TEXT, address TEXT NOT NULL, reply_to INTEGER, thread INTEGER,
  sent_at INTEGER NOT NULL, options TEXT, data TEXT, body TEXT NOT NULL
);
CREATE INDEX messages_by_thread ON messages (thread) WHERE thread IS NOT NULL;
CREATE INDEX messages_by_room ON messages (address) WHERE address >= 'room:' AND address < 'room;';

CREATE TABLE deliveries (
  message INTEGER NOT NULL, recipient TEXT NOT NULL, position INTEGER NOT NULL, acknowledged INTEGER NOT NULL,
  PRIMARY KEY (message, recipient)
) WITHOUT ROWID;
CREATE INDEX deliveries_pending ON deliveries (recipient, position) WHERE acknowledged = 0;

CREATE TABLE inboxes (
  name TEXT PRIMARY KEY, last INTEGER NOT NULL, fetched INTEGER NOT NULL, pending INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE exchanges (
  pair TEXT PRIMARY KEY, last_sender TEXT NOT NULL, turns INTEGER NOT NULL, since INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE rooms (
  name TEXT PRIMARY KEY, mode TEXT NOT NULL, moderator TEXT, floor TEXT, members TEXT NOT NULL
) WITHOUT ROWID;
`;
