import { listDurableObjectIds } from "cloudflare:test";
import { env } from "cloudflare:workers";
import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { redeliveryDelay } from "../../src/server/integrations/settle.ts";
import { splitText } from "../../src/server/integrations/split-text.ts";
import { urlProblem } from "../../src/server/integrations/url-guard.ts";
import { advance, http, newProject, ROOT, times } from "./support.ts";

afterEach(() => vi.restoreAllMocks());

// The guard is a pure function of the text: none of these is ever connected to.
describe("the URL guard", () => {
  test.each([
    "http://example.com",
    "https://localhost",
    "https://LOCALHOST.",
    "https://app.localhost",
    "https://intranet",
    "https://db.internal",
    "https://127.0.0.1",
    "https://0x7f.1",
    "https://2130706433",
    "https://0.0.0.0",
    "https://10.1.2.3",
    "https://172.16.0.1",
    "https://192.168.1.1",
    "https://169.254.1.1",
    "https://100.64.0.1",
    "https://[::1]",
    "https://[::ffff:127.0.0.1]",
    "https://[::127.0.0.1]",
    "https://[fd00::1]",
    "https://[fe80::1]",
    "https://[64:ff9b::a00:1]",
  ])("refuses %s unless private URLs are allowed", (url) => {
    expect([urlProblem(url, false), urlProblem(url, true)]).toEqual([
      expect.stringContaining("https and public"),
      undefined,
    ]);
  });

  test.each(["file:///etc/hosts", "nonsense", "https://user:pass@example.com"])("always refuses %s", (url) => {
    expect(urlProblem(url, true)).toBeDefined();
  });

  test.each(["https://example.com/hook?a=1", "https://example.com:8443", "https://172.32.0.1", "https://[2600::1]"])(
    "allows %s",
    (url) => {
      expect(urlProblem(url, false)).toBeUndefined();
    },
  );
});

test("split text keeps every character whole and in order, within the limit, with its fences paired", () => {
  const family = "👩‍👩‍👧";
  const line = fc
    .array(fc.constantFrom("word ", "x".repeat(70), family, "e\u0301", "字", "&"), { maxLength: 40 })
    .map((words) => words.join(""));
  const block = fc.array(line, { maxLength: 8 }).map((lines) => ["```ts", ...lines, "```"].join("\n"));
  const sizeOf = (text) => text.replaceAll("&", "&amp;").length;
  const content = (text) => text.replace(/^```(ts)?$|\s/gm, "");
  fc.assert(
    fc.property(
      fc.array(fc.oneof(line, block), { maxLength: 10 }),
      fc.integer({ min: 100, max: 400 }),
      (pieces, max) => {
        const parts = splitText(pieces.join("\n"), max, sizeOf);
        expect(parts.map(content).join("")).toBe(content(pieces.join("\n")));
        for (const part of parts) {
          expect(sizeOf(part)).toBeLessThanOrEqual(max);
          expect((part.match(/^```/gm)?.length ?? 0) % 2).toBe(0);
          expect(part.replaceAll(family, "").replaceAll("e\u0301", "")).toMatch(/^[\w\s字&`]*$/);
        }
      },
    ),
    { seed: 8, numRuns: 300 },
  );
});

// These replace fetch, so that the clock can be moved and nothing leaves the process.
describe("with time", () => {
  test("retries back off, and a delivery is given up after a day so that the next can go", async () => {
    expect([1, 2, 3, 30].map(redeliveryDelay)).toEqual([1000, 2000, 4000, 3_600_000]);
    const sent = [];
    vi.spyOn(globalThis, "fetch").mockImplementation(async (_, { body }) => {
      const { key } = JSON.parse(body).data;
      sent.push(key);
      return new Response(null, { status: key === "poison" ? 500 : 200 });
    });
    const p = await newProject();
    await http(ROOT, "POST", `/admin/integrations/${p.project}`, {
      kind: "webhook",
      url: "https://hooks.example.com",
      types: "data",
    });
    const state = async () => (await http(ROOT, "GET", `/admin/integrations/${p.project}`)).body.integrations[0];
    for (const key of ["poison", "next"]) await p.call("increment", { scope: "s", key });
    await p.alarm();
    await expect.poll(state).toMatchObject({ failing: true });
    const queued = await p.rows(() => Promise.all(times(10, () => p.call("increment", { scope: "s", key: "later" }))));
    expect(queued.written).toBeLessThan(25);
    await p.evict();
    advance(86_401);
    await p.alarm();
    await expect.poll(state).toMatchObject({ failing: false, given_up: 1 });
    await expect.poll(() => sent.filter((key) => key !== "poison")).toEqual(["next", ...times(10, () => "later")]);
  });

  test("a pairing code lasts ten minutes", async () => {
    let webhook = {};
    vi.spyOn(globalThis, "fetch").mockImplementation(async (url, { body }) => {
      if (url.endsWith("setWebhook")) webhook = JSON.parse(body);
      return Response.json({ ok: true, result: { username: "bot" } });
    });
    const p = await newProject();
    const settings = { kind: "telegram", bot_token: "1:a", public_url: "https://coord.example.com" };
    const { id, pairing } = (await http(ROOT, "POST", `/admin/integrations/${p.project}`, settings)).body;
    advance(601);
    const message = {
      text: `/pair ${pairing.code}`,
      chat: { id: 1, type: "private" },
      from: { id: 1, first_name: "late" },
    };
    const { status } = await http(
      null,
      "POST",
      `/chat/${id}`,
      { update_id: 1, message },
      { "x-telegram-bot-api-secret-token": webhook.secret_token },
    );
    expect([status, await p.sql("SELECT * FROM integrations_people")]).toEqual([200, []]);
  });
});

test("a request for a chat that is not linked is refused, and makes no project", async () => {
  const objects = (await listDurableObjectIds(env.PROJECT)).length;
  for (const id of ["0".repeat(24), "x"]) expect((await http(null, "POST", `/chat/${id}`, {})).status).toBe(401);
  expect(await listDurableObjectIds(env.PROJECT)).toHaveLength(objects);
});

test.each([
  [{}, "kind must be one of"],
  [{ kind: "webhook" }, "url is required"],
  [{ kind: "webhook", url: "https://example.com", types: ["task.don"] }, "No event has the type task.don"],
  [{ kind: "slack", bot_token: "x" }, "signing_secret is required"],
  [{ kind: "telegram", bot_token: "a/../b" }, "paste it again"],
])("an integration of %j is refused", async (settings, cause) => {
  expect((await http(ROOT, "POST", "/admin/integrations/p", settings)).body.error.message).toContain(cause);
});
