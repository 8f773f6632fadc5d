import { expect, test } from "vitest";
import { BRANCHES } from "../../scripts/demo/branches.ts";
import { dashboard } from "./support.ts";

const { open } = dashboard();

test("branches, shared files and conflicts come and go live", async () => {
  const { page, api, view, sees, panel } = await open();
  await view("branches");
  await sees("No unmerged work");
  const tab = () => page.getByRole("link", { name: "Branches" }).textContent();
  const [ann, bob] = [await api.signOn("ann"), await api.signOn("bob")];
  await ann.call("report_work", BRANCHES.cart);
  await api.call("report_work", BRANCHES.payments);
  await panel("cart-api").getByText("also on checkout").waitFor();
  expect(await tab()).toBe("Branches");

  await bob.call("report_work", BRANCHES.tax);
  await panel("cart-api").getByText("conflicts with tax").waitFor();
  expect(await panel("Conflicts").getByRole("listitem").allTextContents()).toEqual([
    expect.stringMatching(/api\/order.ts.*cart-api.*41–43.*ann.*build-box.*tax.*42–44.*bob.*desktop/),
  ]);
  await expect.poll(tab, { timeout: 15_000 }).toBe("Branches1");

  await bob.call("report_work", { ...BRANCHES.tax, conflicts: [] });
  await panel("cart-api").getByText("also on tax").waitFor();
  await expect.poll(tab, { timeout: 15_000 }).toBe("Branches");
  await bob.call("report_work", { work_id: "tax", remove: true });
  await panel("tax").waitFor({ state: "detached" });
});
