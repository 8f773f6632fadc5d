import { hostname } from "node:os";
import { expect, onTestFinished, test } from "vitest";
import { NARROW } from "../support/browser.ts";
import { byAttempt, landingScene } from "../support/landing.ts";
import { dashboard, seriousFindings } from "./support.ts";

const { server, open } = dashboard();

const commit = (digit) => String(digit).repeat(40);
const LONG = `src/${"deeply_nested_".repeat(8)}/<img src=x>.ts`;
const CHANGE = {
  base: commit(1),
  head: commit(2),
  branch: "coord/tax",
  shared: false,
  files: [
    { path: LONG, status: "modified", added: 1200, removed: 3 },
    { path: "test/tax.test.ts", status: "deleted", added: 0, removed: 40 },
  ],
  flags: [
    { kind: "outside_paths", path: LONG },
    { kind: "tests_removed", path: "test/tax.test.ts" },
  ],
  check: { passed: true, seconds: 12 },
};

/** The open dialog of a task whose holder finished it on build-box, and then left. */
async function inReview({ role = "member", id = "tax", output = {}, ...options } = {}) {
  const ui = await open(role, options);
  await ui.api.call("add_tasks", { tasks: [{ id, title: "Round the tax" }] });
  const worker = await ui.api.signOn("worker", { machine: "build-box" });
  await worker.call("claim_task");
  await worker.call("update_task", { id, output });
  await worker.call("record_change", { id, change: CHANGE, finished: true });
  await worker.call("sign_off");
  await ui.panel("To review or land").getByRole("link", { name: "Round the tax" }).click();
  await ui.panel("The change").waitFor();
  return { ...ui, task: async () => (await ui.api.call("list_tasks", { id })).tasks[0] };
}

test("a task in review shows its evidence as text, on a phone too", async () => {
  const output = { summary: "Rounds <b>half</b> up.", flaky: true };
  const { page, panel } = await inReview({ id: "it's $tax", output, viewport: NARROW });
  const text = await panel("The change").textContent();
  for (const part of [
    "2 files, +1,200 −43, on coord/tax at 222222222222",
    output.summary,
    "The check passed in 12",
    "It is flaky",
    `Edits files outside the task's paths: ${LONG}`,
    "Removes tests: test/tax.test.ts",
    "test/tax.test.tsdeleted+0 −40",
    "on build-box, in the clone that has coord/tax",
    "coord diff 'it'\\''s $tax'",
  ])
    expect(text).toContain(part);
  expect(await page.getByRole("dialog").evaluate((dialog) => dialog.scrollWidth - dialog.clientWidth)).toBe(0);
  expect(await seriousFindings(page)).toEqual([]);
});

test("a reader sees the evidence, whatever the output is, and gives no verdict", async () => {
  const { panel } = await inReview({ role: "reader", output: { summary: { not: "text" }, commit: 0 } });
  expect(await panel("The change").textContent()).toContain("2 files");
  expect(await panel("Your review").count()).toBe(0);
});

test("an approval is of the work that was shown, and the task stays in sight until it lands", async () => {
  const { page, api, panel, press, sees, view, task } = await inReview();
  await api.call("record_change", { id: "tax", change: { ...CHANGE, head: commit(3) } });
  await sees("The work changed while you had it open");
  await press("Approve");
  expect(await page.getByRole("alert").textContent()).toContain("has changed since you saw it");
  expect((await task()).status).toBe("review");

  await press("I have read it");
  await press("Approve");
  const landing = () => page.getByRole("region", { name: "Landing", exact: true }).textContent();
  await expect.poll(landing).toMatch(/Approved by the member.*not landed yet.*on build-box.*coord land tax/);
  expect((await task()).approval.head).toBe(commit(3));
  expect(await seriousFindings(page)).toEqual([]);
  await press("Close");
  await panel("To review or land").getByText("approved, not landed").waitFor();
  await view("tasks");
  await panel("In progress").getByText("approved, not landed").click();

  const lander = await api.signOn("lander");
  const entry = { branch: "main", clone: "c", label: "tax", task: "tax", head: commit(3), step: "checking" };
  await lander.call("queue_landing", entry);
  await expect.poll(landing).toMatch(/not landed yet\.lander has it in the landing queue: checking\.$/);
  await api.call("record_change", { id: "tax", commit: commit(4) });
  await expect.poll(landing).toBe("Approved by the member. Landed as 444444444444.");
  await press("Close");
  await panel("Finished").getByText("Round the tax").waitFor();
});

test("a task in review with no change is simply finished", async () => {
  const { api, panel, press } = await open();
  await api.call("add_tasks", { tasks: [{ id: "plan", title: "Plan" }] });
  await api.call("update_task", { id: "plan", status: "review" });
  await panel("To review or land").getByRole("link").click();
  await press("Approve");
  await expect.poll(async () => (await api.call("list_tasks")).tasks[0].status).toBe("done");
  await press("Close");
  await expect.poll(() => panel("To review or land").count()).toBe(0);
});

test("a person sends a runner's change back, approves the next, and it is on main", async () => {
  const scene = await landingScene(server, `printf 'check = "true"\\nreview = "always"\\n' > coord.toml`);
  const { page, panel, press, sees } = await open("admin", { project: scene.repo.project });
  await scene.add(byAttempt("tax", "echo down > tax.txt", "echo up > tax.txt; echo why > notes.txt"));
  const before = scene.atOrigin("rev-parse", "main");
  const runner = scene.repo.start("--land", "push");
  onTestFinished(async () => {
    runner.child.kill();
    await runner.exited;
  });
  const slowly = { timeout: 60_000 };
  await panel("To review or land").getByRole("link", { name: "Task tax" }).click(slowly);
  const evidence = () => panel("The change").textContent(slowly);
  expect(await evidence()).toMatch(/1 file, \+1 −0, on coord\/tax.*The check passed.*tax\.txt.*coord diff tax/s);
  expect(await evidence()).toContain(`on ${hostname()}, in the clone`);

  await press("Send back…");
  await page.locator("textarea:focus").fill("  ");
  await press("Send back");
  await sees("Say what should change.");
  const reason = "Round up, and say why.";
  await page.getByLabel("Reason").fill(reason);
  await press("Send back");
  await panel("The change").getByText("notes.txt").first().waitFor(slowly);
  expect((await scene.task("tax")).history).toContainEqual(
    expect.objectContaining({ status: "ready", note: reason, author: expect.objectContaining({ name: "the admin" }) }),
  );
  expect(scene.repo.inHome("prompt")).toContain(reason);
  expect(scene.atOrigin("rev-parse", "main")).toBe(before);

  // A quick agent can be back before the page has drawn the task out of review.
  if (await page.getByRole("button", { name: "I have read it" }).count()) await press("I have read it");
  await press("Approve");
  await page.getByText("Approved by the admin. Landed as").waitFor(slowly);
  await sees(`Landed as ${scene.atOrigin("rev-parse", "main").slice(0, 12)}`);
  expect(scene.atOrigin("show", "main:tax.txt")).toBe("up");
  expect(scene.linesIn("calls")).toEqual(["tax", "tax"]);
});
