export default `
ALTER TABLE integrations ADD COLUMN listen_cursor TEXT;

UPDATE integrations SET
  secrets = json_set(secrets, '$.username', substr(shown ->> 'bot', 2)),
  shown = json_set(shown, '$.pair_with', (shown ->> 'pair_with') || (shown ->> 'bot'))
WHERE kind = 'telegram';
`;
