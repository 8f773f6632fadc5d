export default `
ALTER TABLE sessions ADD COLUMN person_id TEXT;
ALTER TABLE sessions ADD COLUMN agent_of TEXT;

ALTER TABLE authors ADD COLUMN person_id TEXT;
ALTER TABLE authors ADD COLUMN agent_of TEXT;
`;
