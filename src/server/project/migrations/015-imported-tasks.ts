export default `
ALTER TABLE tasks ADD COLUMN origin TEXT;
ALTER TABLE tasks ADD COLUMN untouched INTEGER;
ALTER TABLE tasks ADD COLUMN indexed_slot INTEGER;
`;
