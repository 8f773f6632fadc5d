import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { coord, ROOT, tempFolder } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const [source, target] = [sharedServer(), sharedServer()];
const cli = (server, project, ...args) => coord([...args, "--url", server.url, "--token", ROOT, "--project", project]);

const SAVED_AS = {
  "a BOM": (text) => `\ufeff${text}`,
  "UTF-16": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  CRLF: (text) => `${text.replaceAll("\n", "\r\n")}\r\n`,
};

function fileWith(content, name = "copy.jsonl", folder = tempFolder()) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

describe("export and import", () => {
  let exported: string;
  let handle: string;
  const rowsOf = (text) => text.split("\n").slice(1, -2);
  const exportOf = async (server, project) => (await cli(server, project, "export")).stdout;

  beforeAll(async () => {
    const me = await source.project("shop", ROOT).signOn("me", { request_id: "r" });
    ({ handle } = me);
    for (let n = 0; n < 5; n++)
      await me.call("store_data", { scope: "big", key: n, value: "😀\0\u2028\u009b".repeat(60_000) });
    await me.call("add_tasks", {
      tasks: [
        { id: "a", title: "A", paths: "src" },
        { title: "B", depends_on: "a" },
      ],
    });
    await me.call("claim_task");
    await me.call("add_note", { text: "zebras migrate", paths: "src" });
    await me.call("share_context", { name: "plan", sections: { a: "a zebra" } });
    await me.call("join_room", { room: "r" });
    await me.call("send_message", { to: "me", body: "note\0to self" });
    const file = join(tempFolder(), "shop.jsonl");
    expect((await cli(source, "shop", "export", file)).stderr).toContain("Exporting 100%");
    exported = readFileSync(file, "utf8");
  });

  test("restore a project identically on another server", async () => {
    expect(exported).not.toContain(handle);
    expect(await cli(target, "shop", "import", fileWith(exported))).toMatchObject({
      code: 0,
      stderr: expect.stringContaining("Uploading 100%"),
    });
    expect((await exportOf(target, "shop")) === exported).toBe(true);
    const me = target.project("shop", ROOT, handle);
    expect((await me.call("read_messages")).messages[0].body).toBe("note\0to self");
    expect(await me.call("search", { query: "zebra" })).toMatchObject({ hits: [{}, {}] });
    expect((await me.call("search")).hits).toEqual((await source.project("shop").call("search")).hits);
    expect((await me.call("update_task", { id: "a", status: "done" })).unblocked).toHaveLength(1);

    expect((await cli(target, "shop", "import", fileWith(exported))).stderr).toContain("already holds data");
    const { fence } = await me.call("claim_paths", { paths: "later" });
    await cli(target, "shop", "import", fileWith(exported), "--replace");
    expect(await me.call("list_tasks")).toMatchObject({
      counts: { in_progress: 1, done: 0 },
      notices: expect.arrayContaining([expect.stringContaining("restored")]),
    });
    expect((await me.call("get_changes", { since: fence })).events).toMatchObject([{ type: "project.replaced" }]);
    expect((await me.call("claim_paths", { paths: "later" })).fence).toBeGreaterThan(fence);
  });

  test("an export to standard output says why it failed", async () => {
    const refused = await coord(["export", "--url", source.url, "--token", source.token, "--project", "shop"]);
    expect(refused).toMatchObject({ code: 1, stdout: "", stderr: expect.stringContaining("needs the admin role") });
  });

  test("an export is of one moment, however the project changes while it is read", async () => {
    const response = await fetch(`${source.url}/admin/export/shop`, { headers: { authorization: `Bearer ${ROOT}` } });
    const before = await exportOf(source, "shop");
    await source.project("shop").call("delete_scope", { scope: "big" });
    const parsed = (text) => JSON.stringify(text.trimEnd().split("\n").map(JSON.parse));
    expect(parsed(await response.text()) === parsed(before)).toBe(true);
  });

  test.each(Object.keys(SAVED_AS))("a file saved with %s gives the same project", async (form) => {
    await cli(target, form, "import", fileWith(SAVED_AS[form](exported)));
    expect(rowsOf(await exportOf(target, form)).join() === rowsOf(exported).join()).toBe(true);
  });

  test.each([
    ["cut off", (text) => text.slice(0, text.length / 2)],
    ["cut off", (text) => text.slice(0, text.lastIndexOf('{"end"'))],
    ["checksum", (text) => text.replace('"title":"A"', '"title":"Z"')],
    ["checksum", (text) => text.split("\n").toSpliced(3, 1).join("\n")],
    ["after the end", (text) => text + text],
    ["not a Session Coordinator", () => '{"a":1}\n'],
    ["empty", () => ""],
    ["not UTF-8", (text) => Buffer.concat([Buffer.from(text.slice(0, 200)), Buffer.from([0xff, 0xff])])],
  ])("a damaged file is refused (%s) and changes nothing", async (cause, damage) => {
    await target.project("kept").call("increment", { scope: "s", key: "k" });
    const before = await exportOf(target, "kept");
    for (const project of ["kept", "never-made"]) {
      expect(await cli(target, project, "import", fileWith(damage(exported)), "--replace")).toMatchObject({
        code: 1,
        stderr: expect.stringContaining(cause),
      });
    }
    expect(await exportOf(target, "kept")).toBe(before);
    expect(JSON.stringify(await target.http("GET", "/admin/projects"))).not.toContain("never-made");
  });
});

describe("moving in from the file-based coordinator", () => {
  const state = (data, updated_at = "2025-11-01T10:00:00.123456") =>
    JSON.stringify(
      { data, metadata: Object.fromEntries(Object.keys(data).map((key) => [key, { updated_at }])) },
      null,
      2,
    );

  function folderOf(files, save = (text) => text) {
    const folder = tempFolder();
    for (const [name, text] of Object.entries(files)) fileWith(save(text), `${name}.json`, folder);
    return folder;
  }

  const FILES = {
    laptop__acme__shop__issue__54: state({ current_batch: 2, title: "Café" }),
    desktop__acme__shop__issue__54: state({ current_batch: 3 }, "2025-11-01T10:00:00.123457"),
    laptop__acme__shop__instances: state({ registry: {} }),
    laptop__acme__shop__session__claude_1: state({
      todos: [
        { task: "old", status: "completed" },
        { task: "open", status: "pending" },
      ],
    }),
    laptop__notes__issue__1: state({ a: 1 }),
  };

  test.each(["nothing odd", ...Object.keys(SAVED_AS)])(
    "files saved with %s: the newer key wins and the clash is reported",
    async (form) => {
      const project = `moved/${form}`;
      const { stdout } = await cli(target, project, "import", folderOf(FILES, SAVED_AS[form]), "--from", "acme/shop");
      expect(stdout).toMatch(/current_batch in issue:54: kept the value from desktop, not laptop[\s\S]*Left out notes/);
      const me = await target.project(project).signOn();
      expect((await me.call("list_scopes")).scopes).toEqual(["issue:54", "session:claude_1"]);
      expect((await me.call("load_issue_state", { issue: 54 })).state).toEqual({ current_batch: 3, title: "Café" });
      expect((await me.call("sign_off")).unfinished).toEqual([{ kind: "todo", title: "open" }]);
    },
  );

  test("a one-word project is read, and what the server has is kept unless --replace", async () => {
    const notes = target.project("notes");
    await notes.call("store_data", { scope: "issue:1", key: "a", value: "newer" });
    const value = async () => (await notes.call("retrieve_data", { scope: "issue:1", key: "a" })).value;
    expect((await cli(target, "notes", "import", folderOf(FILES))).stdout).toContain("kept the value from the server");
    expect(await value()).toBe("newer");
    await cli(target, "notes", "import", folderOf(FILES), "--replace");
    expect(await value()).toBe(1);
  });

  test("one bad file is named, and nothing is imported", async () => {
    const { code, stderr } = await cli(
      target,
      "acme/shop",
      "import",
      folderOf({ ...FILES, zed__acme__shop__issue__9: '{"data": ' }),
    );
    expect([code, stderr]).toEqual([1, expect.stringContaining("zed__acme__shop__issue__9.json")]);
    expect((await target.project("acme/shop").call("list_scopes")).scopes).toEqual([]);
  });
});
