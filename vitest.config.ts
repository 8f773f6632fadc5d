import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { defineConfig } from "vitest/config";

// Tests stay on loopback, and wrangler would otherwise go online.
process.env.CLOUDFLARE_CF_FETCH_ENABLED = "false";
process.env.WRANGLER_SEND_METRICS = "false";
process.env.WRANGLER_HIDE_BANNER = "true";

const timeouts = { testTimeout: 120_000, hookTimeout: 120_000, expect: { poll: { timeout: 15_000, interval: 25 } } };

/** Each test file loads the whole Worker module by module, so the packages that have many modules are bundled first. */
const PREBUNDLED = {
  enabled: true,
  include: ["zod", "fast-check", "@modelcontextprotocol/server", "discord-api-types/v10"],
};

const inWorkerd = (name: string, include: string, exclude: string[] = []) => ({
  plugins: [
    cloudflareTest({
      main: "src/server/worker.ts",
      wrangler: { configPath: "wrangler.toml" },
      miniflare: { bindings: { COORD_ADMIN_TOKEN: "root-secret", COORD_RATE_LIMIT: "0" } },
    }),
  ],
  test: { name, include: [include], exclude, ...timeouts, deps: { optimizer: { ssr: PREBUNDLED } } },
});

const DAY = "test/server/cost-of-a-day.test.ts";
const FUZZ = "test/server/{fuzz,model}.test.ts";

/** The folders that start many processes or wait out real time. Each group has a script of its own, so that `npm test` stays short. */
const SLOW = {
  checkouts: ["agents", "checkout", "landing", "runner", "cli"],
  chat: ["chat"],
  browser: ["dashboard"],
  slow: ["slow", "release"],
  faults: ["faults"],
  clients: ["real-clients"],
};

export default defineConfig({
  test: {
    maxWorkers: 2,
    globalSetup: "test/support/scratch.ts",
    projects: [
      inWorkerd("worker", "test/server/**/*.test.ts", [DAY, FUZZ]),
      inWorkerd("fuzz", FUZZ),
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
