import { describe, expect, test } from "vitest";
import { jsonl, needs, outline, read, sample } from "./support.ts";

describe("a Markdown checklist", () => {
  const ids = (text) => Object.fromEntries(read(text).tasks.map(({ id, title, state }) => [id, `${title} ${state}`]));

  test("gives its checkboxes, and names those in code and comments", () => {
    const { name, tasks, notes } = read(sample("checklist.md"));
    expect(name).toBe("Café launch");
    expect(tasks.map(({ title, state, line }) => `${line} ${title} ${state}`)).toEqual([
      "8 Choose the “house” blend done",
      "11 Proofread open",
      "12 Pick paper done",
      "9 Print menus open",
      "16 Proofread open",
    ]);
    expect(tasks[3]).toMatchObject({ description: "- Two languages", depends_on: [tasks[1].id, tasks[2].id] });
    expect(notes).toEqual([expect.stringMatching(/^Lines 20, 24: A checkbox in code/)]);
  });

  test("keeps its ids through reordering, ticking and moving", () => {
    const before = ids("## A\n- [ ] One\n- [x] Test\n## B\n- [ ] Test\n- [ ] Two");
    const after = ids("## B\n- [ ] Two\n- [ ] Test\n## A\n- [x] Test\n## Done\n- [x] One");
    expect(after).toEqual({ ...before, [Object.keys(before)[0]]: "One done" });
  });

  test("has ids that never change, since projects store them", () => {
    expect(ids("- [x] Pick paper")).toEqual({ "pick-paper-b9b77030": "Pick paper done" });
  });

  test("keeps a long title whole in the description", () => {
    const title = "word ".repeat(200).trim();
    const { tasks, notes } = read(`- [ ] ${title}`);
    expect([tasks[0].title.length, tasks[0].description]).toEqual([500, title]);
    expect(notes[0]).toMatch(/^Line 1: A title over 500/);
  });
});

describe("Spec Kit", () => {
  test("gives ids, order, priorities and paths", () => {
    const plan = read(sample("spec-kit.md"));
    expect(outline(plan)).toEqual([
      "T001 done",
      "T002 open < T001",
      "T003 open < T001",
      "T004 open high < T002 T003",
      "T005 open high < T002 T003",
      "T006 open high < T001 T002 T003 T004 T005",
      "T007 open < T004 T006",
    ]);
    expect(plan.tasks[3]).toMatchObject({ title: "Order model in src/models/order.py", description: "Story: US1" });
    expect(plan.tasks.flatMap(({ paths = [] }) => paths)).toEqual([
      "package.json",
      "docs/",
      "src/models/order.py",
      "src/models/menu.py",
      "src/app/[shop]/route.ts",
    ]);
  });

  test("a phase may give its priority alone in brackets", () => {
    const plan = read("## Phase 1: Sign in (P1)\n- [ ] T001 a\n## Phase 2: Sync (P2P)\n- [ ] T002 b");
    expect(outline(plan)).toEqual(["T001 open high", "T002 open < T001"]);
  });

  test("a task ticked early does not free those after it", () => {
    expect(needs(read("- [ ] T001 a\n- [x] T002 b\n- [ ] T003 c")).T003).toEqual(["T001", "T002"]);
  });

  test("a stated dependency wins over the order of the file", () => {
    const plan = read("- [ ] T001 a (depends on T002)\n- [ ] T002 b");
    expect(needs(plan)).toEqual({ T001: ["T002"], T002: [] });
    expect(plan.notes[0]).toMatch(/^Line 2: T002 does not wait for T001/);
  });

  test.each([
    ["", "\n## Dependencies\n- T001 blocks T002, T003", { T002: ["T001"], T003: ["T001"] }],
    ["", "\nTests (T001-T002) before the code (T003)", { T003: ["T001", "T002"] }],
    ["", "\n```\nT001 blocks T002\n```", {}],
    ["(depends on t001–002)", "", { T003: ["T001", "T002"] }],
    ["does not depend on T001", "", {}],
    ["(T002 depends on T003)", "", { T002: ["T003"] }],
    ["after T001 and T002", "", { T003: ["T001", "T002"] }],
    ["(depends on T099)", "", { T003: ["T099"] }],
  ])("reads %j and %j", (words, prose, expected) => {
    const plan = read(`- [ ] T001 [P] a\n- [ ] T002 [P] b\n- [ ] T003 [P] c ${words}\n${prose}`);
    expect(needs(plan)).toEqual({ T001: [], T002: [], T003: [], ...expected });
  });
});

describe("Beads", () => {
  test("gives blocking links and parents, and skips tombstones", () => {
    const plan = read(sample("beads.jsonl"));
    expect(outline(plan)).toEqual(["cf-2 done low", "cf-1.1 open high < cf-2", "cf-1 open urgent < cf-1.1 cf-2"]);
    expect(plan.tasks[1].description).toBe("At the till\n\nDesign:\nOne form");
    expect(plan.skipped).toEqual([{ id: "cf-3", reason: "deleted in Beads" }]);
    expect(plan.notes.join()).toMatch(/Line 2: A link of type "related".*Line 2: The dependency on cf-3/);
  });

  test("an epic and its child that blocks on it make no cycle", () => {
    const dependencies = ["parent-child", "blocks"].map((type) => ({ depends_on_id: "a", type }));
    const plan = read(jsonl({ id: "a", title: "A" }, { id: "b", title: "B", dependencies }));
    expect(needs(plan)).toEqual({ a: [], b: ["a"] });
  });
});

describe("Task Master", () => {
  test("gives tags and subtasks", () => {
    const plan = read(sample("task-master.json"));
    expect(outline(plan)).toEqual([
      "1 done high",
      "2.1 open normal < 1",
      "2.2 open normal < 2.1",
      "2 open normal < 1 2.1 2.2",
      "2.3 cancelled normal < 2.2",
      "terrace-2 open",
      "terrace-1 open < terrace-2",
    ]);
    expect(plan.tasks.map(({ line }) => line)).toEqual([4, 13, 14, 5, 15, 24, 23]);
  });

  test.each([(tasks) => ({ tasks }), (tasks) => ({ feature: { tasks } })])("one tag or none adds no prefix", (wrap) => {
    const subtasks = [
      { id: "3.1", title: "c", dependencies: [7] },
      { id: 2, title: "d", dependencies: ["1", 3] },
    ];
    const tasks = [
      { id: 7, title: "a" },
      { id: 3, title: "b", subtasks },
    ];
    expect(needs(read(JSON.stringify(wrap(tasks))))).toEqual({ 7: [], 3: ["3.1", "3.2"], 3.1: ["7"], 3.2: ["3.1"] });
  });
});

describe("gh issue list", () => {
  test("gives states, labels, blockers and sub-issues", () => {
    expect(outline(read(sample("github.json")))).toEqual(["5 done", "7 open high < 5", "6 cancelled", "4 open < 7"]);
  });

  test("makes do with the fields that were asked for", () => {
    const url = (repository, number) => `https://github.com/acme/${repository}/issues/${number}`;
    const blockedBy = [{ number: 3, url: url("api", 3) }];
    const issues = [{ title: "a", url: url("web", 3), closed: true, blockedBy }];
    expect(outline(read(JSON.stringify(issues)))).toEqual(["3 done < acme/api#3"]);
    expect(read('[{"title":"a"}]')).toMatchObject({
      tasks: [{ generatedId: true }],
      notes: [expect.stringMatching(/no state/)],
    });
    expect(read("[]").tasks).toEqual([]);
  });
});

describe("CSV", () => {
  test("from Jira", () => {
    const plan = read(sample("jira.csv"));
    expect(outline(plan)).toEqual([
      "CF-5 open high",
      "CF-3 done low",
      "CF-2 open normal < CF-3 CF-5",
      "CF-1 open urgent < CF-2 CF-5",
      "CF-4 cancelled low",
    ]);
    expect(plan.tasks.map(({ line }) => line)).toEqual([7, 5, 4, 2, 6]);
    expect(plan.notes).toEqual(["Line 1: These columns are left out: Labels, Outward issue link (Relates)."]);
  });

  test("from Linear", () => {
    const plan = read(sample("linear.csv"));
    expect(outline(plan)).toEqual([
      "CF-3 done low",
      "CF-2 open < CF-3",
      "CF-1 open urgent < CF-2",
      "CF-4 cancelled normal",
    ]);
    expect(plan.tasks[2].description).toBe("- Ten stamps");
  });

  test("from a spreadsheet", () => {
    const plan = read(sample("sheet.csv"));
    expect(outline(plan)).toEqual(["1 done high", "2 open low < 1", "3 open < 1 2"]);
    expect(plan.tasks[2].paths).toEqual(["src/{a,b}.ts", "src/c.ts"]);
  });

  test("ids exported as decimals are whole numbers again, unless they number an outline", () => {
    const ids = (...rows) => outline(read(`ID,Title,Depends on\n${rows.join("\n")}`));
    expect(ids("1.0,a,", "2.00,b,1.0", "X-3,c,1; 2.0")).toEqual(["1 open", "2 open < 1", "X-3 open < 1 2"]);
    expect(ids("1.0,a,", "1.1,b,1.0", "2.0,c,1")).toEqual(["1.0 open", "1.1 open < 1.0", "2.0 open < 1.0"]);
    expect(ids("1,a,", "1.0,b,")).toEqual(["1 open", "1.0 open"]);
    expect(ids("v1.0,a,")).toEqual(["v1.0 open"]);
  });

  test("without ids, names dependencies by title", () => {
    const { tasks } = read('Task,Done,Depends on\n"Cut, fold",x,\nFit a 5" screen,,"cut, fold"');
    expect(tasks).toMatchObject([{ state: "done" }, { title: 'Fit a 5" screen', depends_on: [tasks[0].id] }]);
  });

  test("names an unknown status or priority and a short row", () => {
    expect(read("Title,Status,Priority\na,Marinating,1\nb").notes).toEqual([
      'Line 2: The status "Marinating" is unknown, so the task arrives open.',
      'Line 2: The priority "1" is left out. Write urgent, high, normal or low.',
      "Line 3: The row is short, and its last cells are taken as empty.",
    ]);
  });
});
