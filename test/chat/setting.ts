import { expect, onTestFinished } from "vitest";
import { coord, ROOT } from "../support/server.ts";

let count = 0;

/** A new project beside a new stand-in, and the steps that tests of a chat share. */
export async function chatProject(server, kind, startStandIn, transport = "webhook") {
  const chat = await startStandIn({ transport });
  const project = `chat/${kind}-${transport}-${++count}`;
  onTestFinished(async () => {
    await server.http("DELETE", `/admin/projects/${project}`);
    await chat.close();
    expect(chat.violations).toEqual([]);
  });
  const api = server.project(project);
  const me = await api.signOn("me", { summary: "Fixing login", roles: ["web"] });
  const found = (text) => chat.messages.findLast((message) => message.text.includes(text));
  const said = (answer, text) => expect.poll(() => JSON.stringify([answer?.body, chat.messages])).toContain(text);
  const ready = () => expect.poll(() => transport !== "listen" || (chat.isListening?.() ?? true)).toBe(true);
  async function shown(text) {
    await expect.poll(() => found(text), { message: text }).toBeDefined();
    return found(text);
  }
  return {
    chat,
    project,
    api,
    me,
    found,
    shown,
    /** Waits until the bot has said this, in the chat or in its response. */
    said,
    ready,
    connect: (args, input = "") =>
      coord(["connect", ...args, "--url", server.url, "--token", ROOT, "--project", project], { input }),
    async link() {
      const created = await server.http("POST", `/admin/integrations/${project}`, {
        kind,
        transport,
        ...chat.settings,
      });
      await chat.finishSetUp?.(created.next_step);
      await ready();
      return created;
    },
    listed: async () => (await server.http("GET", `/admin/integrations/${project}`)).integrations,
    mail: async () => (await me.call("read_messages")).messages,
    async ask(body, options?) {
      const { id } = await me.call("send_message", { to: "human", body, options });
      const message = await shown(body.slice(-20));
      return { id, message };
    },
    /** Waits until all that was sent before has been handled, by a command that fails and so changes nothing. */
    async settle(name = "lead") {
      const unknown = String(900_000 + ++count);
      await said(await chat.say(name, `/answer ${unknown} x`), unknown);
    },
    /** Picks an option by its button, or by its number where it has none. */
    choose: (name, message, index) =>
      message.buttons[index]
        ? chat.press(name, message, message.buttons[index].value)
        : chat.reply(name, message, String(index + 1)),
  };
}

export async function pairedChat(...args: Parameters<typeof chatProject>) {
  const context = await chatProject(...args);
  const { id, pairing } = await context.link();
  await context.said(await context.chat.say("lead", `/pair ${pairing.code.toLowerCase()}`), "Paired with");
  return { ...context, id, code: pairing.code };
}
