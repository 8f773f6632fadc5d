import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { advance, newProject, times } from "./support.ts";

const size = (result) => JSON.stringify(result).length;

async function readAll(p, args) {
  const pages = [];
  for (let cursor = null; cursor !== undefined; cursor = pages.at(-1).next_cursor)
    pages.push(await p.call("read_context", { ...args, cursor }));
  return pages;
}

describe("contexts", () => {
  test("an outline, one section and a delta of 48 KB cost under a tenth of two full reads", async () => {
    const p = await newProject();
    const section = (n) => `Part ${n} of the plan. ${"word ".repeat(800)}`.slice(0, 4000);
    const { version } = await p.call("share_context", {
      name: "plan",
      sections: Object.fromEntries(times(12, (n) => [`part ${n}`, section(n)])),
    });
    const full = size(await readAll(p, { name: "plan", sections: "*" }));
    const outline = await p.call("read_context", { name: "plan" });
    const one = await p.call("read_context", { name: "plan", sections: "part 5" });
    await p.call("share_context", { name: "plan", sections: { "part 7": section(70) } });
    const delta = await p.call("read_context", { name: "plan", since_version: version });

    expect(outline.outline[5]).toEqual({ name: "part 5", size: 4000 });
    expect([one.sections, delta.sections]).toEqual([{ "part 5": section(5) }, { "part 7": section(70) }]);
    expect(full).toBeGreaterThan(48_000);
    expect(size(outline) + size(one) + size(delta)).toBeLessThan((2 * full) / 10);
  });

  test("sections merge, null removes, and a delta has only what changed", async () => {
    const p = await newProject();
    const share = async (sections, more = {}) =>
      (await p.call("share_context", { name: "API", sections, ...more })).version;
    expect(
      await share({ a: "# Title\n```\ncode.\n```\nFirst thing. Second thing.", b: { port: 80 }, c: "gone soon" }),
    ).toBe(1);
    expect((await p.call("read_context", { name: "api" })).summary).toBe('First thing. {"port":80} gone soon');
    expect(await share({ b: { port: 80 }, never: null })).toBe(1);
    expect(await share({ b: { port: 81 }, c: null }, { summary: "Ours" })).toBe(2);
    expect(await p.call("read_context", { name: "api", since_version: 1 })).toEqual({
      version: 2,
      summary: "Ours",
      sections: { b: { port: 81 } },
      removed: ["c"],
    });
    await share({ d: "new" });
    expect(await p.call("read_context", { name: "api", since_version: 3 })).toEqual({ version: 3, sections: {} });
    expect((await p.call("read_context")).contexts).toMatchObject([{ name: "API", summary: "Ours", version: 3 }]);
    expect((await p.fails("read_context", { name: "api", sections: "c" })).message).toMatch(
      /no section c\. It has: a, b, d/,
    );

    await p.call("delete_context", { name: "api" });
    expect((await p.fails("read_context", { name: "api" })).code).toBe("not_found");
    await share({ z: "again" });
    expect(await p.call("read_context", { name: "api", since_version: 3 })).toMatchObject({
      sections: { z: "again" },
      removed: ["a", "b", "d"],
    });
  });

  test("a huge section comes in parts under 40,000 characters that join up", async () => {
    const p = await newProject();
    const sections = { small: "x", huge: '😀"\n\u0001'.repeat(20_000), last: "y" };
    await p.call("share_context", { name: "big", sections });
    const pages = await readAll(p, { name: "big", sections: "*" });
    for (const page of pages) expect(size(page)).toBeLessThan(40_000);
    expect(pages[1].more).toContain("cursor");
    for (const [name, text] of Object.entries(sections))
      expect(pages.map((page) => page.sections[name] ?? "").join("") === text).toBe(true);
    await p.call("share_context", { name: "big", sections: { small: "changed" } });
    expect((await p.fails("read_context", { name: "big", sections: "*", cursor: pages[1].next_cursor })).code).toBe(
      "conflict",
    );
  });

  test("the largest outline fits a result, and one more section is refused", async () => {
    const p = await newProject();
    const named = (count) => Object.fromEntries(times(count, (n) => [String(n).padEnd(80, "x"), "x"]));
    await p.call("share_context", { name: "wide", summary: "s".repeat(2000), sections: named(200) });
    expect(size(await p.call("read_context", { name: "wide" }))).toBeLessThan(40_000);
    expect((await p.fails("share_context", { name: "wide", sections: named(201) })).code).toBe("too_large");
  });
});

test("a note finds whoever claims its path or a task covering it, and a task brings its outlines", async () => {
  const p = await newProject();
  const [finder, next] = [await p.signOn(), await p.signOn()];
  const text = `Tokens are cached for 5 s. ${"More. ".repeat(200)}`;
  const { id } = await finder.call("add_note", {
    text,
    kind: "Decision",
    paths: "src/auth/cache.ts",
    notify: next.name,
  });
  expect((await next.call("read_messages")).messages).toMatchObject([{ body: text, data: { note_id: id } }]);
  expect(await next.call("claim_paths", { paths: "src/api" })).not.toHaveProperty("notes");
  const { notes } = await next.call("claim_paths", { paths: "src/auth/*.ts" });
  expect(notes).toEqual([
    {
      id,
      kind: "decision",
      author: finder.name,
      written_by: { id: `token:${p.tokenId}`, name: "member" },
      text: expect.stringMatching(/^Tokens are cached.{200,290}…$/),
    },
  ]);
  expect((await next.call("search", { note_id: id })).hits[0].snippet).toBe(text);

  await p.call("share_context", { name: "plan", sections: { goal: "Ship it." } });
  await p.call("add_tasks", { tasks: { title: "t", paths: "src", contexts: ["plan", "later"] } });
  expect(await next.call("claim_task")).toMatchObject({
    notes,
    contexts: [
      { name: "plan", summary: "Ship it.", version: 1, outline: [{ name: "goal", size: 8 }] },
      { summary: expect.stringContaining("No such") },
    ],
  });
  expect(await p.call("delete_note", { id })).toEqual({ deleted: true });
  expect(await next.call("claim_paths", { paths: "src/auth" })).not.toHaveProperty("notes");
});

test("a note with a misspelt recipient is not stored", async () => {
  const p = await newProject();
  expect((await p.fails("add_note", { text: "x", notify: "nobody" })).code).toBe("not_found");
  expect(await p.call("list_notes")).toEqual({ notes: [] });
});

describe("search", () => {
  const found = async (p, query, more = {}) =>
    (await p.call("search", { query, ...more })).hits.map(({ kind, id }) => `${kind} ${id}`);

  test("ranks and stems across all four kinds, and filters", async () => {
    const p = await newProject();
    await p.call("add_note", {
      text: `${"Filler words go here. ".repeat(50)}We migrated once. ${"And more. ".repeat(50)}`,
    });
    await p.call("add_tasks", {
      tasks: { id: "m", title: "Migrate the database", description: "Migrations run in order" },
    });
    await p.call("share_context", {
      name: "plan",
      sections: { db: "Start by migrating users to the new schema, then wait" },
    });
    advance(60);
    const since = new Date(Date.now()).toISOString();
    await p.call("send_message", { to: "human", body: "May I start the migration of all the things today, or later?" });
    const all = await found(p, "migration");
    expect([all[0], all.at(-1), all.length]).toEqual(["task m", "note 1", 4]);
    expect((await p.call("search", { query: "migration", kinds: "notes" })).hits[0].snippet).toMatch(
      /^….*We migrated once.*…$/,
    );
    expect(await found(p, "migrate schema")).toEqual(["context plan"]);
    expect(await found(p, "what about that schema?")).toEqual(["context plan"]);
    expect(await found(p, "datab*")).toEqual(["task m"]);
    expect(await found(p, "task")).toEqual([]);
    for (const from of [since, 3]) expect(await found(p, "migration", { since: from })).toEqual(["message 4"]);
    const first = await p.call("search", { limit: 1 });
    expect([first.hits[0].id, (await found(p, "", { cursor: first.next_cursor })).at(-1)]).toEqual([4, "note 1"]);
  });

  test.each([
    ["认证模块需要重写", "模块", "块认"],
    ["ログイン画面を直した", "ログイン", "ロン"],
    ["로그인을 고쳤습니다", "로그인", "그로"],
    ["ระบบล็อกอินเสีย", "ล็อกอิน", "อินระ"],
    ["Ошибка в Модуле", "модуле", "база"],
    ["लॉगिन टूटा है", "लॉगिन", "गिन"],
    ["خطأ في الدخول", "الدخول", "خروج"],
    ["Le café est fermé", "CAFE", "the"],
    ["see src/auth/login.ts", "auth/login.ts", "login/auth"],
    ["shipped 🚀 today", "🚀", "🔥"],
  ])("finds %s by %s", async (text, query, absent) => {
    const p = await newProject();
    await p.call("add_note", { text });
    expect((await p.call("search", { query })).hits).toMatchObject([{ snippet: text }]);
    expect(await found(p, absent)).toEqual([]);
  });

  test("an old note is still found under a pile of mail with the same word", async () => {
    const p = await newProject();
    await p.call("add_note", { text: "review review" });
    const steps = times(100, () => ({ op: "send_message", args: { to: "human", body: "please review this one" } }));
    for (let n = 0; n < 12; n++) await p.call("transact", { steps });
    expect((await found(p, "review")).slice(0, 2)).toEqual(["note 1", expect.stringContaining("message")]);
  });

  test("a very common word ranks by mentions, titles and length, and then by age", async () => {
    const p = await newProject();
    const filler = "Other words go here. ".repeat(100);
    await p.call("add_note", { text: `${filler}One review.` });
    await p.call("add_note", { text: `${filler}${"Reviewed again. ".repeat(40)}` });
    await p.call("add_tasks", { tasks: { id: "t", title: "Review the plan" } });
    const steps = times(100, () => ({ op: "send_message", args: { to: "human", body: "please review this one" } }));
    for (let n = 0; n < 11; n++) await p.call("transact", { steps });
    const { id } = await p.call("send_message", { to: "human", body: "please review that one" });
    for (const query of ["reviews", "REVI*"])
      expect(await found(p, query, { limit: 3 })).toEqual(["task t", "note 2", `message ${id}`]);
    expect(await found(p, "review plan")).toEqual(["task t"]);
    expect((await found(p, "please plan"))[0]).toBe("task t");
  });

  test("whatever is typed is a valid query", async () => {
    const p = await newProject();
    await p.call("add_note", { text: "not this and that or c++" });
    const pieces = fc.oneof(
      fc.constantFrom('"', "*", "(", ")", "AND", "NOT", "NEAR(", "body:", "-", "^", "{", "\0", "\ud800", " ", "＂"),
      fc.string({ unit: "binary" }),
    );
    for (const parts of fc.sample(fc.array(pieces), { seed: 7, numRuns: 300 }))
      await p.call("search", { query: parts.join("") });
    for (const query of ["NOT this", "c++", "that) OR (", `this ${"x ".repeat(50_000)}`])
      expect(await found(p, query)).toEqual(["note 1"]);
  });

  test("what is changed, deleted or pruned leaves the index", async () => {
    const p = await newProject();
    const me = await p.signOn();
    const { id } = await p.call("add_note", { text: "walrus" });
    await p.call("share_context", { name: "a", sections: { x: "walrus", y: "walrus" } });
    await p.call("share_context", { name: "b", summary: "walrus", sections: {} });
    await p.call("add_tasks", { tasks: { id: "t", title: "walrus" } });
    await p.call("send_message", { to: me.name, body: "walrus" });
    expect(await found(p, "walrus")).toHaveLength(6);
    await p.call("delete_note", { id });
    await p.call("share_context", { name: "a", sections: { x: null, y: "seal" } });
    await p.call("delete_context", { name: "b" });
    await p.call("update_task", { id: "t", title: "seal" });
    await me.call("read_messages", { ack: (await me.call("read_messages")).ack });
    advance(32 * 86_400);
    await p.alarm();
    expect([await found(p, "walrus"), (await found(p, "seal")).sort()]).toEqual([[], ["context a", "task t"]]);
  });
});
