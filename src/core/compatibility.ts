/** The runtime behaviour that the Worker is written for. A test keeps wrangler.toml equal to this. */
export const COMPATIBILITY = { date: "2026-12-01", flags: ["nodejs_compat"] };
