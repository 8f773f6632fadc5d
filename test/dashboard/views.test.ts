// Every view, filled with markup in every field that a session can write.
import { beforeAll, expect, test } from "vitest";
import { NARROW, WIDE } from "../support/browser.ts";
import { dashboard, seriousFindings } from "./support.ts";

const { server, newPage, open } = dashboard();
const project = "acme/markup";
const evil = (field) => `<img src=x onerror=alert(1)><i>${field}</i>`;

const VIEWS = {
  overview: ["machine", "branch", "summary", "status", "question", "option", "title", "note", "path"],
  tasks: ["title", "id"],
  "tasks&layout=graph": ["title"],
  [`tasks&task=${encodeURIComponent(evil("id"))}`]: ["description", "note", "output", "path"],
  claims: ["path", "reason"],
  branches: ["file", "branch", "machine", "base"],
  messages: ["question", "option", "data"],
  "messages&room=design": ["room"],
  knowledge: ["finding", "tag", "context"],
  [`knowledge&context=${encodeURIComponent(evil("context"))}`]: ["about", "section", "text"],
  data: ["scope", "todo", "notes", "key", "value"],
};

beforeAll(async () => {
  const me = await server
    .project(project)
    .signOn("me", { machine: evil("machine"), branch: evil("branch"), summary: evil("summary") });
  const id = evil("id");
  const long = "w".repeat(300);
  const tasks = [
    { id, title: evil("title"), description: evil("description"), paths: evil("path"), priority: "urgent" },
    { title: long, depends_on: id },
    { id: "done", title: "Done", priority: "high" },
    { id: "failed", title: "Failed" },
    { id: "review", title: "Review" },
  ];
  for (const [operation, args] of [
    ["heartbeat", { status: evil("status") }],
    ["add_tasks", { tasks }],
    ["claim_task", { id }],
    ["update_task", { id, status: "blocked", note: evil("note"), output: evil("output") }],
    ...["done", "failed", "review"].map((status) => ["update_task", { id: status, status }]),
    ["claim_paths", { paths: long, reason: evil("reason"), mode: "shared" }],
    ["add_note", { text: evil("finding"), kind: "<i>kind</i>", tags: evil("tag") }],
    ["share_context", { name: evil("context"), summary: evil("about"), sections: { [evil("section")]: evil("text") } }],
    [
      "report_work",
      {
        work_id: "w",
        digest: "d",
        all: true,
        work: { tree: "t", branch: evil("branch") + long, machine: evil("machine"), base: "", commits: [] },
        files: [evil("file"), long].map((path) => ({ path, base: null, blob: "b", hunks: [] })),
        conflicts: [{ path: long, kind: "base", branch: evil("base") + long }],
      },
    ],
    ["join_room", { room: "design" }],
    ["send_message", { to: "room:design", body: evil("room") }],
    ["send_message", { to: "human", body: evil("question") + long, options: [evil("option")], data: evil("data") }],
    ["store_data", { scope: evil("scope"), key: "k", value: 1 }],
    [
      "save_issue_state",
      {
        issue: 1,
        state: {
          todos: [{ task: evil("todo"), batch: 1 }, null],
          status: "blocked",
          status_notes: evil("notes"),
          [evil("key")]: evil("value"),
        },
      },
    ],
  ]) {
    await me.call(operation, args);
  }
  await server.http("POST", "/admin/tokens", { name: evil("token"), role: "reader", projects: [project] });
});

test.each([
  ["wide and light", { viewport: WIDE, colorScheme: "light" }],
  ["narrow and dark", { viewport: NARROW, colorScheme: "dark" }],
])("%s: markup is text, nothing overflows, and axe finds nothing serious", async (_, options) => {
  const entrance = await newPage(options);
  const headers = (await entrance.request.get(server.url)).headers();
  expect(headers["content-security-policy"]).toMatch(/^default-src 'none'; script-src 'self'; style-src 'self';/);
  await entrance.goto(server.url);
  await entrance.getByLabel("Token").waitFor();
  expect(await seriousFindings(entrance)).toEqual([]);

  const { page, view } = await open("admin", { project, ...options });
  for (const [name, fields] of Object.entries({ ...VIEWS, admin: ["token"] })) {
    await view(name);
    for (const field of fields) await page.getByText(evil(field)).first().waitFor();
    expect([name, await page.locator("main img, main i").count()]).toEqual([name, 0]);
    expect([name, await page.evaluate(() => document.documentElement.scrollWidth)]).toEqual([
      name,
      options.viewport.width,
    ]);
    expect([name, await seriousFindings(page)]).toEqual([name, []]);
  }
});

test("a reader sees no control that would fail", async () => {
  const { page, view } = await open("reader", { project });
  for (const [name, [field]] of Object.entries(VIEWS)) {
    await view(name);
    await page.getByText(evil(field)).first().waitFor();
    const controls = await page.locator("main button:not(.more, [aria-label=Close]), main form").count();
    expect([name, controls]).toEqual([name, 0]);
  }
  expect(await page.getByRole("link", { name: "Admin" }).count()).toBe(0);
});
