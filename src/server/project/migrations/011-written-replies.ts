export default `
ALTER TABLE messages ADD COLUMN revised INTEGER;
ALTER TABLE messages ADD COLUMN writing INTEGER;

ALTER TABLE integrations_posts ADD COLUMN part INTEGER;
ALTER TABLE integrations_posts ADD COLUMN digest TEXT;
`;
