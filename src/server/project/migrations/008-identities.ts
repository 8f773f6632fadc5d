export default `
ALTER TABLE sessions ADD COLUMN identity TEXT NOT NULL DEFAULT '';
ALTER TABLE sessions ADD COLUMN default_name INTEGER NOT NULL DEFAULT 0;
UPDATE sessions SET identity = handle_key, default_name = key GLOB 'claude_[1-9]*' AND substr(key, 8) NOT GLOB '*[^0-9]*';
CREATE INDEX sessions_by_identity ON sessions (identity);

ALTER TABLE handles ADD COLUMN identity TEXT NOT NULL DEFAULT '';
ALTER TABLE handles ADD COLUMN default_name INTEGER NOT NULL DEFAULT 0;
UPDATE handles SET identity = key, default_name = coalesce((SELECT default_name FROM sessions WHERE name = session), 0);

ALTER TABLE messages ADD COLUMN sender_identity TEXT;
ALTER TABLE messages ADD COLUMN sender_default_name INTEGER NOT NULL DEFAULT 0;
UPDATE messages SET sender_identity = sessions.identity, sender_default_name = sessions.default_name FROM sessions
  WHERE sessions.name = sender AND sessions.token_id = messages.token_id AND signed_on_at <= sent_at;

ALTER TABLE deliveries ADD COLUMN identity TEXT;
ALTER TABLE deliveries ADD COLUMN token_id TEXT;
ALTER TABLE deliveries ADD COLUMN inheritable INTEGER NOT NULL DEFAULT 1;
UPDATE deliveries SET token_id = question.token_id, identity = question.sender_identity,
    inheritable = NOT question.sender_default_name
  FROM messages answer JOIN messages question ON question.id = answer.reply_to
  WHERE acknowledged = 0 AND answer.id = message AND answer.sender GLOB 'human:*' AND recipient = question.sender;
CREATE INDEX deliveries_away ON deliveries (identity) WHERE recipient >= 'away:' AND recipient < 'away;';

ALTER TABLE inboxes ADD COLUMN shown INTEGER NOT NULL DEFAULT 0;

ALTER TABLE schedules ADD COLUMN recipient_identity TEXT;

CREATE TABLE token_heirs (token_id TEXT PRIMARY KEY, heir TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE token_ends (
  token_id TEXT PRIMARY KEY, ends_at INTEGER, revoked INTEGER NOT NULL, settled INTEGER NOT NULL
) WITHOUT ROWID;
`;
