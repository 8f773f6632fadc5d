/** The runtime behaviour that the Worker is written for. A test keeps wrangler.toml equal to this. */
export const COMPATIBILITY_DATE = "2026-12-01";
