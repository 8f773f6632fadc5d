import { describe, expect, onTestFinished, test } from "vitest";
import { describeRequest } from "../../src/agents/hooks/permission-relay.ts";
import { userId, whatsapp } from "../support/chats/whatsapp.ts";
import { coord, ROOT, startServer } from "../support/server.ts";
import { chatScenario } from "./scenario.ts";
import { chatProject, pairedChat } from "./setting.ts";

const server = chatScenario("whatsapp", whatsapp, { edits: false, maxButtons: 10 });
const paired = () => pairedChat(server, "whatsapp", whatsapp);

describe("connecting WhatsApp", () => {
  test("a wrong secret, id, template or transport is named", async () => {
    const { chat, project, listed } = await chatProject(server, "whatsapp", whatsapp);
    for (const [change, reason] of [
      [{ app_secret: "wrong" }, "appsecret_proof"],
      [{ access_token: "wrong" }, "access token"],
      [{ phone_number_id: "1" }, "does not exist"],
      [{ business_account_id: "1" }, "does not exist"],
      [{ template: "question" }, "no approved template"],
      [{ template: "pending" }, "no approved template"],
      [{ template: "with_variable" }, "without variables"],
      [{ transport: "listen" }, "webhook"],
    ]) {
      const given = { kind: "whatsapp", ...chat.settings, ...change };
      const answer = await server.http("POST", `/admin/integrations/${project}`, given).catch(String);
      expect(JSON.stringify(answer)).toContain(reason);
    }
    expect(await listed()).toEqual([]);
  });

  test("a server with no public address is refused before anything is asked for", async () => {
    const laptop = await startServer();
    onTestFinished(() => laptop.stop());
    const { code, stderr } = await coord([
      "connect",
      "whatsapp",
      "--url",
      laptop.url,
      "--token",
      ROOT,
      "--project",
      "a/b",
    ]);
    expect([code, stderr.includes("Access token")]).toEqual([1, false]);
    expect(stderr).toMatch(/no public HTTPS address.*public_url/);
  });

  test("a server that allows private addresses warns that the service cannot reach one", async () => {
    const { connect } = await chatProject(server, "whatsapp", whatsapp);
    expect((await connect(["whatsapp"], "\n")).stderr).toMatch(/cannot reach a private address.*public_url/);
    const tunnelled = await connect(["whatsapp", "--set", `public_url=${server.url}`], "\n");
    expect(tunnelled.stderr).not.toContain("cannot reach");
  });

  test("the challenge is echoed only for the verify token, and as plain text", async () => {
    const { link } = await chatProject(server, "whatsapp", whatsapp);
    const [, url, token] = /URL to (\S+) and the verify token to (\w+)/.exec((await link()).next_step);
    const get = (query) => fetch(`${url}?hub.challenge=%3Cb%3E&${query}`);
    for (const query of ["hub.mode=subscribe", "hub.mode=subscribe&hub.verify_token=x", `hub.verify_token=${token}`])
      expect((await get(query)).status).toBe(401);
    const echo = await get(`hub.mode=subscribe&hub.verify_token=${token}`);
    expect([await echo.text(), echo.headers.get("content-type")]).toEqual([
      "<b>",
      expect.stringMatching(/^text\/plain/),
    ]);
  });
});

describe("WhatsApp's updates", () => {
  test("a batch takes effect in order and once, less what is not for this number", async () => {
    const { chat, api } = await paired();
    const { post, change, written, from, status } = chat.webhook;
    const task = (title, more?) => written("lead", `task ${title}`, more);
    const daysAgo = (days) => ({ timestamp: String(Math.floor(Date.now() / 1000) - days * 86_400) });
    const both = task("café 😀");
    both.messages.push(...task("late", daysAgo(7)).messages);
    const changes = [
      change(both),
      change(task("another number's"), "999"),
      change(task("a group's", { group_id: "g" })),
      change(task("a replay", daysAgo(9))),
      change(from("lead", { type: "reaction", reaction: { emoji: "👍", message_id: "x" } })),
      change({ statuses: [status(chat.messages[0])] }),
      { field: "account_update", value: { event: "VERIFIED_ACCOUNT" } },
      change(task("last")),
    ];
    expect([(await post(changes)).status, (await post(changes.toReversed())).status]).toEqual([200, 200]);
    expect((await api.call("list_tasks")).tasks.map(({ title }) => title)).toEqual(["café 😀", "late", "last"]);
  });

  test("a person known only by phone number is written to by it, and a voice note is no answer", async () => {
    const { chat, link, ask, mail, shown } = await chatProject(server, "whatsapp", whatsapp);
    const { post, change, from } = chat.webhook;
    const send = (content) => post([change(from("ana", { from_user_id: undefined, from: "15550100001", ...content }))]);
    await send({ type: "text", text: { body: `pair ${(await link()).pairing.code}` } });
    const { message } = await ask("Which port?");
    await send({ type: "audio", audio: { id: "1" }, context: { id: message.ref } });
    await expect.poll(() => chat.messages.length).toBe(3);
    expect([message.to, (await shown("You can also say")).to, await mail()]).toEqual([
      "15550100001",
      "15550100001",
      [],
    ]);
  });
});

describe("WhatsApp's messages", () => {
  const long = "x".repeat(74);
  test.for([
    ["button", ["Yes", "No", "Exactly twenty chars"]],
    ["list", ["a", "b", "c", "d"]],
    ["list", ["Deploy to production now", "Deploy to production later"]],
    ["list", ["same", "same"]],
    ["list", ["*.js", "_.js"]],
    ["list", [`${long}a`, `${long}b`, "😀".repeat(37)]],
    ["list", [..."abcdefghij"]],
  ])("a %s offers %j, each told from the others", async ([type, options]) => {
    const { ask, choose, mail } = await paired();
    const { message } = await ask("Which?", options);
    expect(message.type).toBe(type);
    for (const [index, { label }] of message.buttons.entries()) expect(label).toContain(options[index].slice(-70));
    await choose("lead", message, options.length - 1);
    expect(await mail()).toMatchObject([{ body: options.at(-1) }]);
  });

  test("a command to approve is shown whole and unchanged, even when it is too long to carry its buttons", async () => {
    const { chat, me, shown, choose, mail } = await paired();
    const command = `rm *.js *.ts ~/a ~/b __init__.py; echo \`date\` ${"y".repeat(1200)}`;
    const body = describeRequest("me", { name: "Bash", args: { command } });
    const { id } = await me.call("send_message", { to: "human", body, options: ["Allow", "Deny"] });
    const buttons = await shown(`Your answer to #${id}?`);
    expect(chat.messages.at(-2).code).toEqual([`command: "${command}"`]);
    await choose("lead", buttons, 0);
    expect(await mail()).toMatchObject([{ body: "Allow", reply_to: id }]);
  });

  test("marks outside code survive, however many lines need it", async () => {
    const { chat, ask } = await paired();
    const lines = [
      "rm *.js and*",
      "__init__",
      "a ~b~ c",
      "run `date` now",
      "snake_case_name",
      ...Array(900).fill("*a*"),
    ];
    await ask(`${lines.join("\n")}\nand that is all there is`);
    const texts = chat.messages.slice(1).map(({ text }) => text);
    expect(texts.join("\n").split("\n").slice(1, -1)).toEqual(lines);
    expect(chat.messages[1].wire).toContain("\nsnake_case_name\n");
  });

  test("a written reply is posted once, when it is whole, and can be stopped before", async () => {
    const { chat, me, mail, shown, choose } = await paired();
    await chat.say("lead", "send me hello");
    const [{ id: reply_to }] = await mail();
    const { id } = await me.call("write_reply", { reply_to, body: "Draft" });
    await choose("lead", await shown("is working on it"), 0);
    expect(await mail()).toMatchObject([{ body: "stop" }]);
    await me.call("write_reply", { reply_to, body: "Final", final: true });
    await chat.reply("lead", await shown("Final"), "thanks");
    expect((await mail()).at(-1)).toMatchObject({ body: "thanks", reply_to: id });
    expect(chat.messages.filter(({ text, to }) => text.includes("Draft") || to !== userId("lead"))).toEqual([]);
  });
});
