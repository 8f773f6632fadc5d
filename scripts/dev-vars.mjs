// Gives `wrangler dev` a root token of its own, once.
import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";

const current = existsSync(".dev.vars") ? readFileSync(".dev.vars", "utf8") : "";
if (!/^COORD_ADMIN_TOKEN *= *\S/m.test(current)) {
  writeFileSync(".dev.vars", `${current}\nCOORD_ADMIN_TOKEN=${randomBytes(32).toString("hex")}\n`.trimStart(), {
    mode: 0o600,
  });
}
console.error("The root token for this development server is in .dev.vars.");
