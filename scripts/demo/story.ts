// A few scripted sessions build a checkout page together.
import { setTimeout as sleep } from "node:timers/promises";
import { type Args, type Client, connect, type Result } from "../../src/client/index.ts";
import { BRANCHES } from "./branches.ts";

export const PROJECT = "acme/shop";

const TASKS: Args<"add_tasks">["tasks"] = [
  { id: "schema", title: "Add order and payment tables", paths: ["db/migrations"], priority: "high" },
  { id: "tokens", title: "Design tokens for checkout", paths: ["web/styles/tokens.css"] },
  { id: "cart", title: "Cart totals API", depends_on: ["schema"], paths: ["api/cart"] },
  { id: "pay", title: "Take card payments", depends_on: ["schema"], paths: ["api/payments"], priority: "urgent" },
  { id: "form", title: "Checkout form", depends_on: ["tokens"], paths: ["web/checkout/**/*.tsx"] },
  { id: "tax", title: "Tax rates by country", depends_on: ["schema"], paths: ["api/tax"] },
  { id: "receipt", title: "Email a receipt", depends_on: ["pay", "tax"], paths: ["api/mail"] },
  {
    id: "wire",
    title: "Connect the form to the API",
    depends_on: ["form", "cart", "pay"],
    paths: ["web/api.ts"],
  },
  { id: "e2e", title: "End-to-end purchase test", depends_on: ["wire", "receipt"], paths: ["test/e2e"] },
  {
    id: "docs",
    title: "Document the checkout API",
    depends_on: ["cart"],
    paths: ["docs/checkout.md"],
    priority: "low",
  },
];

const TODOS = [
  ["Order tables", "Design tokens"],
  ["Cart totals", "Card payments", "Checkout form"],
  ["Receipts", "Purchase test"],
].flatMap((tasks, index) => tasks.map((task) => ({ task, batch: index + 1 })));

type Call = Client["call"];

export class Story {
  readonly #project: Client;
  readonly #beatMs: number;
  #cast: Call[] = [];
  #question = 0;

  /** `beatMs` is the pause before each call, so that a person can follow. */
  constructor(url: string, token: string, beatMs: number) {
    this.#project = connect({ url, token, project: PROJECT });
    this.#beatMs = beatMs;
  }

  async #join(details: Args<"sign_on">): Promise<Call> {
    const { handle } = await this.#project.call("sign_on", details);
    const session = this.#project.as(handle);
    return async (name, ...rest) => {
      await sleep(this.#beatMs);
      return session.call(name, ...rest);
    };
  }

  /** Signs the first session on, which creates the project. */
  async open(): Promise<void> {
    const lead = await this.#join({
      machine: "laptop",
      branch: "checkout",
      summary: "Planning the checkout, then payments",
    });
    this.#cast = [lead];
  }

  /** Runs up to the point where a session needs a person. */
  async begin(): Promise<void> {
    const [lead] = this.#cast as [Call];
    await lead("add_tasks", { tasks: TASKS });
    await lead("save_issue_state", { issue: 54, state: { todos: TODOS, status: "in_progress", current_batch: 1 } });
    const sections = {
      goal: "A customer pays for a cart by card and gets a receipt.",
      api: "POST /cart/totals\nPOST /payments\nGET /orders/:id",
      money: "Amounts are whole cents, in the currency of the order.",
    };
    await lead("share_context", { name: "checkout plan", sections });
    await lead("add_note", {
      text: "Every charge needs an idempotency key, or a retry bills twice.",
      kind: "decision",
      paths: ["api/payments"],
    });
    const web = await this.#join({
      machine: "laptop",
      branch: "checkout-ui",
      summary: "Building the checkout form",
      roles: ["web"],
    });
    const api = await this.#join({
      session_id: "codex_1",
      machine: "build-box",
      branch: "cart-api",
      summary: "Cart totals and discounts",
    });
    const tax = await this.#join({
      session_id: "gemini_1",
      machine: "desktop",
      branch: "tax",
      summary: "Looking up tax rates",
    });
    this.#cast = [lead, web, api, tax];

    await lead("claim_task", { id: "schema" });
    await web("claim_task", { id: "tokens" });
    await lead("update_task", {
      id: "schema",
      status: "done",
      output: { tables: ["orders", "payments"] },
      claim_next: true,
    });
    await api("claim_task", { id: "cart" });
    await web("update_task", { id: "tokens", status: "done", claim_next: true });
    await lead("complete_batch", { issue: 54, batch: 1, commit_hash: "4f2a9c1" });
    await tax("claim_task", { id: "tax" });
    await lead("claim_paths", { paths: ["package.json", "lock:test-database"], reason: "adding the payments SDK" });
    await web("claim_paths", { paths: ["package.json"] }).catch((error: Error) =>
      console.log(`\nclaude_2 wants package.json too, and is refused:\n  ${error.message}`),
    );
    await lead("report_work", BRANCHES.payments);
    await web("report_work", BRANCHES.form);
    await api("report_work", BRANCHES.cart);
    await tax("report_work", BRANCHES.tax);
    console.log("\nThe branches tax and cart-api change the same lines of api/order.ts. The Branches view shows it.");
    await tax("send_message", {
      to: "codex_1",
      body: "We both change the total in api/order.ts. I will build on cart-api.",
    });
    for (const member of [lead, web, api]) await member("join_room", { room: "checkout" });
    await api("send_message", { to: "room:checkout", body: "All amounts are whole cents. No floats, please." });
    const { id } = await web("send_message", { to: "codex_1", body: "Does the cart total include shipping?" });
    await api("send_message", { to: "claude_2", body: "No, shipping is its own line.", reply_to: id });
    await tax("update_task", {
      id: "tax",
      status: "blocked",
      note: "The sandbox key for the rates service has expired.",
    });
    const body = "Should a declined card keep the cart, or cancel the order?";
    ({ id: this.#question } = await lead("send_message", {
      to: "human",
      body,
      options: ["Keep the cart", "Cancel the order"],
    }));
  }

  /** The person's answer, if it comes in time. */
  async answer(seconds: number): Promise<string | undefined> {
    const [lead] = this.#cast as [Call];
    const end = Date.now() + seconds * 1000;
    let ack: string | null = null;
    let answer: string | undefined;
    while (answer === undefined && Date.now() < end) {
      const wait_seconds = Math.min(50, Math.ceil((end - Date.now()) / 1000));
      const mail: Result<"read_messages"> = await lead("read_messages", { ack, wait_seconds });
      ({ ack } = mail);
      answer = mail.messages.find(({ reply_to }) => reply_to === this.#question)?.body;
    }
    return answer;
  }

  /** Finishes the tasks in hand. */
  async finish(answer = "Keep the cart"): Promise<void> {
    const [lead, , , tax] = this.#cast as [Call, Call, Call, Call];
    await lead("send_message", { to: "*", body: `On a declined card: ${answer}` });
    await tax("heartbeat", { summary: "Using the published rate tables instead" });
    await lead("release_paths", { paths: ["package.json", "lock:test-database"] });
    await Promise.all(this.#cast.map((worker) => this.#finishTask(worker)));
  }

  async close(): Promise<void> {
    const [lead] = this.#cast as [Call];
    for (const batch of [2, 3])
      await lead("complete_batch", { issue: 54, batch, status: batch === 3 ? "complete" : undefined });
    await lead("sign_off", { note: "Checkout is done." });
  }

  /** A person may be editing tasks meanwhile, so a refusal just means looking again. */
  async #finishTask(worker: Call): Promise<void> {
    for (;;) {
      const held = (await worker("get_context")).current_session?.tasks?.[0];
      if (!held) return;
      await worker("update_task", { id: held.id, status: "done" }).catch(() => {});
    }
  }
}
