import { describe, expect, onTestFinished, test } from "vitest";
import { discord } from "../support/chats/discord.ts";
import { slack } from "../support/chats/slack.ts";
import { telegram } from "../support/chats/telegram.ts";
import { coord, ROOT } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer({ env: { COORD_ALLOW_PRIVATE_URLS: "1" } });
let count = 0;

describe.each(Object.entries({ telegram, slack, discord }))("%s", (kind, start) => {
  async function setUp() {
    const chat = await start();
    const project = `chat/p${++count}`;
    onTestFinished(async () => {
      await server.http("DELETE", `/admin/projects/${project}`);
      await chat.close();
      expect([chat.violations, server.log()]).toEqual([[], ""]);
    });
    const api = server.project(project);
    const me = await api.signOn("me", { summary: "Fixing login", roles: ["web"] });
    const found = (text) => chat.messages.find((message) => message.text.includes(text));
    return {
      chat,
      project,
      api,
      me,
      found,
      connect: (args, input = "") =>
        coord(["connect", ...args, "--url", server.url, "--token", ROOT, "--project", project], { input }),
      listed: async () => (await server.http("GET", `/admin/integrations/${project}`)).integrations,
      mail: async () => (await me.call("read_messages")).messages,
      async ask(body, options?) {
        const { id } = await me.call("send_message", { to: "human", body, options });
        await expect.poll(() => found(body.slice(-20))).toBeDefined();
        return { id, message: found(body.slice(-20)) };
      },
      /** Whether the bot has said this, in the chat or in its response. */
      said: (answer, text) => expect.poll(() => JSON.stringify([answer.body, chat.messages])).toContain(text),
    };
  }

  async function paired() {
    const context = await setUp();
    const { id, pairing } = await server.http("POST", `/admin/integrations/${context.project}`, {
      kind,
      ...context.chat.settings,
    });
    await context.said(await context.chat.say("lead", `/pair ${pairing.code.toLowerCase()}`), "Paired with");
    return { ...context, id, code: pairing.code };
  }

  test("coord connect checks the credentials, registers, and never gives a secret back", async () => {
    const { chat, project, connect, listed, me, found } = await setUp();
    const { api_url, ...secrets } = chat.settings;
    const typed = `${Object.values(secrets).join("\n")}\n`;
    const wrong = await connect([kind, "--set", `api_url=${api_url}`], typed.replace("SECRET", "wrong"));
    expect([wrong.code, wrong.stderr, await listed()]).toEqual([
      1,
      expect.stringMatching(/(Unauthorized|invalid_auth).*nothing was saved/),
      [],
    ]);

    await me.call("send_message", { to: "human", body: "asked before pairing" });
    const { stdout, stderr } = await connect([kind, "--set", `api_url=${api_url}`], typed);
    expect([stderr, chat.isRegistered()]).toEqual([expect.stringContaining("1. "), true]);
    await chat.say("lead", `/pair ${/pair ([A-Z\d]{10})/.exec(stdout)[1]}`);
    await expect.poll(() => found("asked before pairing")).toBeDefined();
    const list = (await connect([])).stdout;
    expect(list).toContain("lead");
    const exported = await coord(["export", "--url", server.url, "--token", ROOT, "--project", project]);
    expect([stdout, stderr, list, JSON.stringify(await listed()), exported.stdout].join()).not.toContain("SECRET");

    await connect(["--remove", (await listed())[0].id]);
    expect((await chat.say("lead", "/status").catch(() => ({ status: 401 }))).status).toBe(401);
  });

  test("a press answers once and closes the buttons; a repeat or a second press does nothing", async () => {
    const { chat, ask, mail, said } = await paired();
    const { id, message } = await ask(
      "Ship it?",
      Array.from({ length: 20 }, (_, n) => `Option ${n}`.padEnd(75, ".")),
    );
    const [first, second] = message.buttons;
    expect(message.buttons).toHaveLength(20);
    await chat.press("lead", message, second.value);
    await chat.repeat();
    await said(await chat.press("lead", message, first.value), "already answered");
    expect(await mail()).toMatchObject([{ from: "human:lead", body: second.label, reply_to: id }]);
    await expect.poll(() => message).toMatchObject({ buttons: [], text: expect.stringContaining("✓ lead: Option 1") });
  });

  test("a reply goes to the asker, and an answer given elsewhere closes the buttons here", async () => {
    const { chat, ask, mail, project } = await paired();
    const { id, message } = await ask("Which port?");
    await chat.reply("lead", message, "80 & <443>");
    expect(await mail()).toMatchObject([{ body: "80 & <443>", reply_to: id }]);
    const other = await ask("And the host?", ["a"]);
    await server.project(project, ROOT).call("answer_question", { id: other.id, body: "&".repeat(500) });
    await expect.poll(() => other.message.buttons).toEqual([]);
  });

  test("a person writes to a session, a role and everyone, asks for status and adds a task", async () => {
    const { chat, api, mail, said, project } = await paired();
    for (const to of ["me", "role:web", "*"]) await chat.say("lead", `/send ${to} hello ${to}`);
    await chat.say("lead", "just chatting");
    expect((await mail()).map(({ from, body }) => `${from} ${body}`)).toEqual(
      ["me", "role:web", "*"].map((to) => `human:lead hello ${to}`),
    );
    await chat.say("lead", "/task Rotate the keys");
    await chat.repeat();
    expect((await api.call("list_tasks")).tasks).toMatchObject([{ title: "Rotate the keys" }]);
    const person = (await server.http("GET", `/api/authors/${project}`)).authors.at(-1);
    expect(person).toEqual({ id: expect.stringMatching(/^person:/), name: "lead" });
    expect((await api.call("read_task_graph")).tasks[0].authors).toEqual([person]);
    expect((await mail())[0].author).toEqual(person);
    await said(await chat.say("lead", "/status"), "me: Fixing login");
    await said(await chat.say("lead", "/send mee hi"), "Known sessions: me");
  });

  test("strangers, used codes, bad signatures and unpaired people are not heard", async () => {
    const { chat, api, ask, code, connect, id, listed } = await paired();
    const { message } = await ask("Deploy?", ["Yes"]);
    const before = (await api.call("get_changes")).seq;
    await chat.say("stranger", `/pair ${code}`);
    await chat.say("stranger", "/task Steal");
    await chat.press("stranger", message, message.buttons[0].value);
    await chat.reply("stranger", message, "Yes");
    expect(JSON.stringify((await chat.say("stranger", "/status")).body)).not.toContain("Fixing login");
    for (const { status } of await Promise.all(chat.forge("lead", "/task Forged"))) expect(status).toBe(401);
    expect([(await api.call("get_changes")).seq, chat.messages.at(-1)]).toEqual([before, message]);

    await chat.say("second", `/pair ${JSON.parse((await connect(["--pair", id, "--json"])).stdout).code}`);
    await connect(["--unpair", (await listed())[0].people.find(({ name }) => name === "lead").id]);
    for (const name of ["lead", "second"]) await chat.say(name, `/task From ${name}`);
    expect((await api.call("list_tasks")).tasks).toMatchObject([{ title: "From second" }]);
  });

  test("long text is split with its code whole, and pings nobody", async () => {
    const { chat, ask } = await paired();
    const code = Array.from({ length: 400 }, (_, n) => `if (a < ${n} && b) say("👩‍👩‍👧");`);
    const start = chat.messages.length;
    await ask(["@everyone <!channel> @here", "```js", ...code, "```", "That is the end of it."].join("\n"), ["Fine"]);
    const parts = chat.messages.slice(start);
    expect(parts.map((part) => part.buttons.length)).toEqual([...Array(parts.length - 1).fill(0), 1]);
    const blocks = parts.flatMap(
      (part) => part.code ?? Array.from(part.text.matchAll(/^```js\n([\s\S]*?)\n```$/gm), (match) => match[1]),
    );
    expect([blocks.length > 2, blocks.join("\n")]).toEqual([true, code.join("\n")]);
  });

  test("a 429 is waited out in order, and a rejected message is shown to admins and passed", async () => {
    const { chat, me, ask, listed } = await paired();
    const [start, tries] = [chat.messages.length, chat.attempts.length];
    chat.faults.push(chat.tooMany, undefined, chat.rejection);
    for (const body of ["first", "rejected"]) await me.call("send_message", { to: "human", body });
    await ask("third");
    expect(chat.messages.slice(start).map(({ text }) => text.split("\n")[1])).toEqual(["first", "third"]);
    expect(chat.attempts[tries + 1] - chat.attempts[tries]).toBeGreaterThanOrEqual(1990);
    expect(await listed()).toMatchObject([
      { failing: false, given_up: 1, last_error: expect.stringMatching(/kicked|not_in_channel|Missing Access/) },
    ]);
  });

  test("a restart in mid-delivery loses nothing, with no request to prompt it", async () => {
    const { chat, me, found } = await paired();
    chat.faults.push("hang");
    for (const body of ["in flight", "behind it"]) await me.call("send_message", { to: "human", body });
    await expect.poll(() => chat.hung).toBe(1);
    await server.bounce();
    await expect.poll(() => found("behind it")).toBeDefined();
    expect(chat.messages.at(-2).text).toContain("in flight");
  });
});
