import { DurableObject } from "cloudflare:workers";

/** One durable increment, and nothing else. */
export class Counter extends DurableObject {
  constructor(ctx, env) {
    super(ctx, env);
    ctx.storage.sql.exec("CREATE TABLE IF NOT EXISTS counters (key TEXT PRIMARY KEY, value INTEGER) WITHOUT ROWID");
  }

  increment(key) {
    const query = "INSERT INTO counters VALUES (?, 1) ON CONFLICT DO UPDATE SET value = value + 1 RETURNING value";
    return this.ctx.storage.sql.exec(query, key).one().value;
  }
}
