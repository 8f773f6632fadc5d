import { dirname, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { RECORDED_AT, withClockAt } from "../../scripts/record-release/clock.ts";
import { tablesOf, unpackData } from "../../scripts/record-release/data-folder.ts";
import { HOOK, restoreInit } from "../../scripts/record-release/init-files.ts";
import { PROJECT } from "../../scripts/record-release/populate.ts";
import { COORD, coord, ROOT, run, startServer, USER_NODE } from "../support/server.ts";
import { RELEASES } from "./releases.ts";

/** Advice to a model, which a later build may word differently. */
const WORDING = ["instructions", "caution", "more"];

/** Private URLs stay refused here, so the recorded integrations, which point at loopback, can call nothing. */
async function serve(options = {}) {
  const server = await startServer(options);
  onTestFinished(() => server.stop());
  return server;
}

/** A result may have gained fields, at any depth. */
async function expectReads(server, reads) {
  expect(reads.length).toBeGreaterThan(0);
  for (const { method, path, body, token, result } of reads) {
    const expected = { ...result };
    for (const field of WORDING) if (field in result) expected[field] = expect.any(String);
    expect(await server.http(method, path, body, token), `${path} ${JSON.stringify(body)}`).toMatchObject(expected);
  }
}

/** Tables may have gained columns and rows. Only the number of the last migration may have changed. */
function expectRows(before, after) {
  expect(Object.keys(after)).toEqual(expect.arrayContaining(Object.keys(before)));
  for (const [table, rows] of Object.entries(before)) {
    for (const row of rows.filter(({ key }) => !(table.endsWith("meta") && key === "schema"))) {
      expect(after[table], table).toContainEqual(expect.objectContaining({ ...row }));
    }
  }
}

function tablesOfExport(text) {
  const tables = {};
  for (const line of text.trim().split("\n").slice(1, -1)) {
    const { table, row } = JSON.parse(line);
    tables[table] = [...(tables[table] ?? []), row];
  }
  return tables;
}

describe.each(RELEASES)("what $name stored", ({ folder, json, text }) => {
  const { tokens, handles } = json("credentials");
  const recordedData = () => unpackData(join(folder, "data"));
  const serveAfter = (ms) =>
    serve({ data: recordedData(), command: [USER_NODE, withClockAt(dirname(COORD), RECORDED_AT + ms)] });

  test("the data folder opens whole, and reads as it did", async () => {
    const server = await serve({ data: recordedData() });
    await expectReads(server, json("reads"));
    await server.stop();
    expect(server.log()).toBe("");
    expectRows(tablesOf(recordedData()), tablesOf(server.data));
  });

  test("opened a minute later, its tokens, sessions, claims and request ids still hold", async () => {
    const server = await serveAfter(60_000);
    const [web, api] = [handles.web, handles.api].map((handle) => server.project(PROJECT, tokens.member, handle));
    const counter = { scope: "ci", key: "runs" };
    expect(await web.call("increment", { ...counter, request_id: "first-run" })).toMatchObject({ new_value: 1 });
    expect(await web.call("increment", counter)).toMatchObject({ new_value: 2 });
    expect((await web.call("read_messages")).messages).toMatchObject([{ from: "api", body: "Euros" }]);
    await expect(api.call("claim_paths", { paths: ["src/cart/a.ts"] })).rejects.toMatchObject({ code: "held" });
    expect(await api.call("update_task", { id: "routes", status: "done" })).toMatchObject({ unblocked: ["page"] });
    const [{ title }] = (await api.call("list_tasks", { id: "page" })).tasks;
    expect((await api.call("add_tasks", { tasks: [{ title }] })).similar).toMatchObject([{ to: "page" }]);
    for (const [token, code] of [
      [tokens.reader, "forbidden"],
      [tokens.revoked, "unauthorized"],
    ]) {
      await expect(server.project(PROJECT, token).call("increment", counter)).rejects.toMatchObject({ code });
    }
  });

  test("an answer to its open question reaches the session that asked, and no other token's", async () => {
    const server = await serveAfter(60_000);
    const [admin, web] = [server.project(PROJECT, ROOT), server.project(PROJECT, tokens.member, handles.web)];
    const [{ id }] = (await admin.call("list_messages", { inbox: "human" })).messages;
    await web.call("sign_off");
    await admin.call("sign_on", { session_id: "web", handle: "stranger" });
    await admin.call("answer_question", { id, body: "Yes" });
    expect((await admin.call("read_messages", { handle: "stranger" })).messages).toMatchObject([{ body: "Euros" }]);
    await web.call("sign_on");
    expect((await web.call("read_messages")).messages).toMatchObject([{ body: "Yes" }]);
  });

  test("opened two years later, what had a deadline has ended and the rest is kept", async () => {
    const server = await serveAfter(2 * 365 * 86_400_000);
    const { call } = server.project(PROJECT, tokens.member);
    expect((await call("get_context")).active_sessions).toEqual([]);
    expect((await call("list_keys", { scope: "config" })).keys).toEqual(["mixed"]);
    expect((await call("list_tasks", { id: "routes" })).tasks).toMatchObject([{ status: "ready" }]);
    expect((await server.http("GET", "/api/whoami", undefined, tokens.reader)).error.code).toBe("unauthorized");
    const lasting = json("reads").filter(({ path }) => /retrieve_data|load_issue|read_context|list_notes/.test(path));
    await expectReads(server, lasting);
  });

  test("the export imports whole, and reads as it did", async () => {
    const server = await serve();
    const flags = ["--url", server.url, "--token", ROOT, "--project", PROJECT];
    expect(await coord(["import", join(folder, "export.jsonl"), ...flags])).toMatchObject({ code: 0 });
    // This server never issued the authors' tokens, so what they wrote becomes the importer's.
    const asImporter = (_, value) => (/^token:/.test(value?.id) ? { id: "token:root", name: "root" } : value);
    await expectReads(
      server,
      JSON.parse(text("reads.json"), asImporter).filter(({ path }) => path.startsWith(`/api/${PROJECT}/`)),
    );
    expectRows(tablesOfExport(text("export.jsonl")), tablesOfExport((await coord(["export", ...flags])).stdout));
  });

  test("the hook and settings that coord init saved still guard, before and after init runs again", async () => {
    const server = await serve({ data: recordedData() });
    const checkout = await restoreInit(folder, server.url);
    async function expectGuarded() {
      const tool_input = { file_path: join(checkout.cwd, "src/held.ts") };
      const event = {
        hook_event_name: "PreToolUse",
        session_id: "one",
        cwd: checkout.cwd,
        tool_name: "Edit",
        tool_input,
      };
      const { stdout } = await run(USER_NODE, [join(checkout.env.HOME, HOOK)], {
        ...checkout,
        input: JSON.stringify(event),
      });
      expect(JSON.parse(stdout).hookSpecificOutput).toMatchObject({
        permissionDecision: "deny",
        permissionDecisionReason: expect.stringContaining("Cart totals"),
      });
    }
    await expectGuarded();
    const again = await coord(["init", ...json("init").flags], checkout);
    expect(again.code, again.stderr).toBe(0);
    expect((await coord(["token", "show"], checkout)).stdout).toContain(tokens.member);
    await expectGuarded();
  });

  test("the comparison of rows notices a lost table, row or column", () => {
    const before = tablesOfExport(text("export.jsonl"));
    const { tasks, ...others } = before;
    expect(() => expectRows(before, others)).toThrow();
    expect(() => expectRows(before, { ...others, tasks: tasks.slice(1) })).toThrow();
    expect(() => expectRows(before, { ...others, tasks: tasks.map(({ output: _, ...row }) => row) })).toThrow();
    expectRows(before, { ...others, tasks: tasks.map((row) => ({ ...row, added: 1 })) });
  });
});
