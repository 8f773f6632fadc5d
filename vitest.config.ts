import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { defineConfig } from "vitest/config";

// Tests stay on loopback, and wrangler would otherwise go online.
process.env.CLOUDFLARE_CF_FETCH_ENABLED = "false";
process.env.WRANGLER_SEND_METRICS = "false";
process.env.WRANGLER_HIDE_BANNER = "true";

const timeouts = { testTimeout: 120_000, hookTimeout: 120_000, expect: { poll: { timeout: 15_000, interval: 25 } } };

export default defineConfig({
  test: {
    maxWorkers: 2,
    globalSetup: "test/support/scratch.ts",
    projects: [
      {
        plugins: [
          cloudflareTest({
            main: "src/server/worker.ts",
            wrangler: { configPath: "wrangler.toml" },
            miniflare: { bindings: { COORD_ADMIN_TOKEN: "root-secret", COORD_RATE_LIMIT: "0" } },
          }),
        ],
        test: { name: "worker", include: ["test/server/**/*.test.ts"], ...timeouts },
      },
      {
        test: {
          name: "e2e",
          include: ["test/**/*.test.ts"],
          exclude: ["test/{server,dashboard,faults,real-clients}/**"],
          ...timeouts,
        },
      },
      { test: { name: "browser", include: ["test/dashboard/**/*.test.ts"], ...timeouts } },
      { test: { name: "faults", include: ["test/faults/**/*.test.ts"], ...timeouts } },
      { test: { name: "clients", include: ["test/real-clients/**/*.test.ts"], ...timeouts } },
    ],
  },
});
