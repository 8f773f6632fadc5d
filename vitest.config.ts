import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { defineConfig } from "vitest/config";

// Tests stay on loopback, and wrangler would otherwise go online.
process.env.CLOUDFLARE_CF_FETCH_ENABLED = "false";
process.env.WRANGLER_SEND_METRICS = "false";
process.env.WRANGLER_HIDE_BANNER = "true";

const timeouts = { testTimeout: 120_000, hookTimeout: 120_000, expect: { poll: { timeout: 15_000, interval: 25 } } };

const inWorkerd = (name: string, include: string, exclude: string[] = []) => ({
  plugins: [
    cloudflareTest({
      main: "src/server/worker.ts",
      wrangler: { configPath: "wrangler.toml" },
      miniflare: { bindings: { COORD_ADMIN_TOKEN: "root-secret", COORD_RATE_LIMIT: "0" } },
    }),
  ],
  test: { name, include: [include], exclude, ...timeouts },
});

const DAY = "test/server/cost-of-a-day.test.ts";

/** The folders that start many processes. Each group has a script of its own, so that `npm test` stays short. */
const SLOW = {
  checkouts: ["agents", "checkout", "runner", "cli"],
  chat: ["chat"],
  browser: ["dashboard"],
  faults: ["faults"],
  clients: ["real-clients"],
};

export default defineConfig({
  test: {
    maxWorkers: 2,
    globalSetup: "test/support/scratch.ts",
    projects: [
      inWorkerd("worker", "test/server/**/*.test.ts", [DAY]),
      inWorkerd("day", DAY),
      {
        test: {
          name: "e2e",
          include: ["test/**/*.test.ts"],
          exclude: ["server", ...Object.values(SLOW).flat()].map((folder) => `test/${folder}/**`),
          ...timeouts,
        },
      },
      ...Object.entries(SLOW).map(([name, folders]) => ({
        test: { name, include: folders.map((folder) => `test/${folder}/**/*.test.ts`), ...timeouts },
      })),
    ],
  },
});
