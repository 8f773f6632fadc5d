import { BRANCHES } from "../../scripts/demo/branches.ts";

/** Gives a project one of everything that a summary lists. */
export async function makeBusy(api) {
  const ann = await api.signOn("ann", { summary: "Fixing 結帳 for 👩‍👩‍👧 accounts" });
  const bob = await api.signOn("bob");
  const tasks = [
    { id: "keys", title: "Rotate keys" },
    { id: "build", title: "Fix the build" },
    { id: "docs", title: "Write the docs" },
    { id: "old", title: "Old idea" },
    { id: "next", title: "Follow the old idea", depends_on: "old" },
    { id: "later", title: "After the docs", depends_on: "docs" },
  ];
  await ann.call("add_tasks", { tasks });
  for (const [id, status, note] of [
    ["build", "failed", "Out of memory"],
    ["docs", "review"],
    ["keys", "blocked", "No access"],
  ]) {
    await bob.call("claim_task", { id });
    await bob.call("update_task", { id, status, note });
  }
  await ann.call("update_task", { id: "old", status: "cancelled" });
  await ann.call("report_work", BRANCHES.cart);
  await bob.call("report_work", BRANCHES.tax);
  const question = await ann.call("send_message", { to: "human", body: "Ship it?", options: ["Yes", "No"] });
  return { ann, bob, question };
}
