// `coord run --chat`: mail from an allowed author starts or continues a conversation with the agent.
import { createHash } from "node:crypto";
import type { Checkout } from "../../checkout/checkout.ts";
import { statePath } from "../../checkout/state/paths.ts";
import { Store } from "../../checkout/state/store.ts";
import type { Message } from "../../client/types.ts";
import type { Allowed } from "../../landing/allowed.ts";
import { foldCase } from "../../protocol/text.ts";
import { Conversations } from "./conversations.ts";
import { Mailbox } from "./mailbox.ts";
import { isRunnerReply } from "./reply.ts";
import { Threads } from "./threads.ts";
import { isAgentOf, type TurnOptions } from "./turn.ts";

export interface ChatOptions extends TurnOptions {
  allowed: Allowed;
  checkout: Checkout;
  signal: AbortSignal;
  say(line: string): void;
}

const STOP = /^\s*\/?stop(@\w+)?[.!]?\s*$/i;

/** Message ids mean something only in one project, so each project and name has a folder of its own. */
function storeFor({ checkout, project, name = "" }: ChatOptions): Store {
  const key = createHash("sha256").update(`${project.name}\n${foldCase(name)}`);
  return new Store(checkout.stateDir, statePath(checkout.stateDir, "chats", key.digest("hex").slice(0, 16)));
}

function whyPassedOver({ allowed }: ChatOptions, name: string, { from, author, data }: Message): string | undefined {
  if (from === name || isAgentOf(name, from)) return "this runner's own agent sent it";
  if (isRunnerReply(data)) return "it is another runner's reply";
  return allowed.has(author) ? undefined : `${author?.name ?? "its author"} is not allowed here (see --allow)`;
}

async function handle(options: ChatOptions, mailbox: Mailbox, threads: Threads, message: Message): Promise<void> {
  const { say, signal } = options;
  const { id, from, body, author, reply_to } = message;
  const reason = whyPassedOver(options, mailbox.name, message);
  if (reason) return say(`Passed over message ${id} from ${from}: ${reason}.`);
  const earlier =
    reply_to === undefined
      ? undefined
      : await mailbox.use((project) => project.call("read_messages", { thread: id, limit: 1 }, { signal }));
  const thread = earlier?.messages[0]?.id ?? id;
  const request = { id, from, body, authorId: author?.id };
  await (STOP.test(body) ? threads.stop(thread, request) : threads.accept(thread, request));
}

/** Runs until `signal` aborts. It waits on the server while idle, and starts an agent only for a turn. */
export async function runChat(options: ChatOptions): Promise<void> {
  const { project, name, signal, say } = options;
  const store = storeFor(options);
  const mailbox = new Mailbox(project, store, name, signal);
  await mailbox.signOn();
  const threads = new Threads(options, mailbox, new Conversations(store));
  try {
    say(`Listening as ${mailbox.name}. In a paired chat, write: /send ${mailbox.name} <text>`);
    threads.recover();
    for (let ack: string | undefined; !signal.aborted; ) {
      const mail = await mailbox.use((session) => session.call("read_messages", { ack, wait_seconds: 50 }, { signal }));
      for (const message of mail.messages) await handle(options, mailbox, threads, message);
      ack = mail.ack ?? undefined;
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    await threads.close();
    await mailbox.signOff();
  }
}
