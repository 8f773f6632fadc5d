import { expect, test } from "vitest";
import { dashboard, seriousFindings } from "./support.ts";

const { open } = dashboard();

test("runners show their machine, task, step and time, and a failed task shows why", async () => {
  const { page, api, panel, sees } = await open();
  await api.call("add_tasks", { tasks: [{ id: "tax", title: "Round the tax" }] });
  const runner = await api.signOn(undefined, { client: "runner", machine: "build-box" });
  await api.signOn(undefined, { client: "runner", machine: "laptop" });
  await runner.call("claim_task");
  await runner.call("heartbeat", { status: "checking" });
  const rows = () => panel("Runners").getByRole("listitem").allTextContents();
  await expect
    .poll(rows)
    .toEqual([
      expect.stringMatching(/runner_1.*build-box.*checking.*started (just now|.* ago).*Round the tax/),
      expect.stringMatching(/runner_2.*laptop.*idle/),
    ]);
  await sees("Only runners are signed on.");
  expect(await seriousFindings(page)).toEqual([]);

  const note = `The check failed. The work is on coord/tax.\n${"  ok <b>rounds</b> up\n".repeat(12)}expected 3, got 4`;
  await runner.call("update_task", { id: "tax", note: "Attempt 1 failed." });
  await runner.call("update_task", { id: "tax", status: "failed", note });
  await panel("Blocked and failed").getByText("coord/tax").waitFor();
  await panel("Blocked and failed").getByRole("link", { name: "Round the tax" }).click();
  expect(await panel("Why it stopped").locator("pre").textContent()).toBe(note);
  expect(await seriousFindings(page)).toEqual([]);
});

test("the landing queue shows while it holds something, and its steps stay out of the activity", async () => {
  const { page, api, panel } = await open();
  const lander = await api.signOn("lander", { machine: "laptop" });
  const entry = { branch: "main", clone: "c", label: "<b>tax</b>", head: "1".repeat(40) };
  const rows = () => panel("Landing queue").getByRole("listitem").allTextContents();
  for (const step of ["waiting", "checking"]) {
    await lander.call("queue_landing", { ...entry, step });
    await expect.poll(rows).toEqual([expect.stringMatching(`${step}.*<b>tax</b>.*lander.*laptop.*main`)]);
  }
  expect(await seriousFindings(page)).toEqual([]);
  await lander.call("leave_landing_queue");
  await expect.poll(() => panel("Landing queue").count()).toBe(0);
  await expect.poll(() => panel("Recent activity").getByText("<b>tax</b>").count()).toBe(1);
});
