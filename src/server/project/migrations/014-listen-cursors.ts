export default `
ALTER TABLE integrations ADD COLUMN listen_cursor TEXT;
`;
