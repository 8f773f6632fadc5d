export default `
CREATE INDEX sections_present ON sections (context, position, name, size) WHERE value IS NOT NULL;
CREATE INDEX contexts_present ON contexts (key) WHERE deleted = 0;
CREATE INDEX rooms_occupied ON rooms (name) WHERE members <> '[]';
`;
