import { describe, expect, test } from "vitest";
import { coord, ROOT } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";
import { agentScenario } from "./agents.ts";
import { failureScenario } from "./failures.ts";
import { chatProject, pairedChat } from "./setting.ts";

export interface Traits {
  transport?: "webhook" | "listen";
  /** False if a post cannot be changed. */
  edits?: boolean;
  /** The adapter's own `maxButtons`. */
  maxButtons?: number;
}

/**
 * What every service does over every transport. `startStandIn({transport})` gives a `StandIn` (see
 * test/support/chats/stand-in.ts). Gives the server, for a service's own tests to share.
 */
export function chatScenario(kind, startStandIn, traits: Traits = {}) {
  const { transport = "webhook", edits = true, maxButtons = Infinity } = traits;
  const server = sharedServer({ env: { COORD_ALLOW_PRIVATE_URLS: "1" } });
  const setUp = () => chatProject(server, kind, startStandIn, transport);
  const paired = () => pairedChat(server, kind, startStandIn, transport);

  describe(`${kind} by ${transport}`, () => {
    test("coord connect checks the credentials, registers, and never gives a secret back", async () => {
      const { chat, project, connect, listed, me, shown, ready } = await setUp();
      const { services } = await server.http("GET", "/admin/services");
      const asked = services
        .find((service) => service.kind === kind)
        .fields.filter((field) => (field.transport ?? transport) === transport)
        .map(({ name }) => name);
      const sets = Object.entries({ ...chat.settings, transport })
        .filter(([name]) => !asked.includes(name))
        .flatMap(([name, value]) => ["--set", `${name}=${value}`]);
      const typed = asked.map((name) => `${chat.settings[name] ?? ""}\n`).join("");
      const wrong = await connect([kind, ...sets], typed.replaceAll("SECRET", "wrong"));
      expect([wrong.code, wrong.stderr, await listed()]).toEqual([1, expect.stringContaining("nothing was saved"), []]);

      await me.call("send_message", { to: "human", body: "asked before pairing" });
      const { stdout, stderr } = await connect([kind, ...sets], typed);
      expect(stderr).toContain("1. ");
      await chat.finishSetUp?.(stdout);
      if (transport === "webhook") expect(chat.isRegistered()).toBe(true);
      await ready();
      await chat.say("lead", `/pair ${/pair\S* ([A-Z\d]{10})/.exec(stdout)[1]}`);
      await shown("asked before pairing");
      const list = (await connect([])).stdout;
      expect(list).toContain("lead");
      const exported = await coord(["export", "--url", server.url, "--token", ROOT, "--project", project]);
      const everything = [stdout, stderr, list, JSON.stringify(await listed()), exported.stdout, server.log()];
      expect(everything.join()).not.toContain("SECRET");

      await connect(["--remove", (await listed())[0].id]);
      if (transport === "listen") await expect.poll(() => chat.isListening?.() ?? false).toBe(false);
      else expect((await chat.say("lead", "/status").catch(() => ({ status: 401 }))).status).toBe(401);
    });

    test.for([3, 20])("one of %i options answers once; a repeat or a second choice does nothing", async (length) => {
      const { chat, ask, mail, said, choose, shown } = await paired();
      const options = Array.from({ length }, (_, n) => `Option ${n}`.padEnd(length > 3 ? 75 : 0, "x"));
      const { id, message } = await ask("Ship it?", options);
      const open = { ...message };
      if (length > maxButtons)
        expect(message).toMatchObject({ buttons: [], text: expect.stringContaining("2. Option 1") });
      else expect(message.buttons).toHaveLength(length);
      await choose("lead", open, 1);
      await chat.repeat();
      await said(await choose("lead", open, 0), "already answered");
      expect(await mail()).toMatchObject([{ from: "human:lead", body: options[1], reply_to: id }]);
      const outcome = await shown("✓ lead: Option 1");
      expect([outcome === message, outcome.buttons]).toEqual([edits, []]);
    });

    test("a reply goes to the asker, and an answer given elsewhere is shown here", async () => {
      const { chat, ask, mail, project, shown } = await paired();
      const { id, message } = await ask("Which port?");
      await chat.reply("lead", message, "80 & <443>");
      await expect.poll(mail).toMatchObject([{ body: "80 & <443>", reply_to: id }]);
      const other = await ask("And the host?", ["a"]);
      await server.project(project, ROOT).call("answer_question", { id: other.id, body: "&".repeat(500) });
      expect((await shown("&&&")).buttons).toEqual([]);
    });

    test("a person writes to a session, a role and everyone, asks for status and adds a task", async () => {
      const { chat, api, mail, said, project, settle } = await paired();
      for (const to of ["me", "role:web", "*"]) await chat.say("lead", `/send ${to} hello ${to}`);
      await chat.say("lead", "just chatting");
      await chat.say("lead", "/task Rotate the keys");
      await chat.repeat();
      await settle();
      expect((await mail()).map(({ from, body }) => `${from} ${body}`)).toEqual(
        ["me", "role:web", "*"].map((to) => `human:lead hello ${to}`),
      );
      expect((await api.call("list_tasks")).tasks).toMatchObject([{ title: "Rotate the keys" }]);
      const person = (await server.http("GET", `/api/authors/${project}`)).authors.at(-1);
      expect(person).toEqual({ id: expect.stringMatching(/^person:/), name: "lead" });
      expect((await api.call("read_task_graph")).tasks[0].authors).toEqual([person]);
      expect((await mail())[0].author).toEqual(person);
      await said(await chat.say("lead", "/status"), "me: Fixing login");
      await said(await chat.say("lead", "/send mee hi"), "Known sessions: me");
    });

    test("strangers, used codes, bad signatures and unpaired people are not obeyed", async () => {
      const { chat, api, ask, code, id, listed, project, choose, settle } = await paired();
      const { message } = await ask("Deploy?", ["Yes"]);
      const before = (await api.call("get_changes")).seq;
      await chat.say("stranger", `/pair ${code}`);
      await chat.say("stranger", "/task Steal");
      await choose("stranger", message, 0);
      await chat.reply("stranger", message, "Yes");
      const status = await chat.say("stranger", "/status");
      if (transport === "webhook")
        for (const { status } of await Promise.all(chat.forge("lead", "/task Forged"))) expect(status).toBe(401);
      await settle();
      expect(JSON.stringify([status?.body, chat.messages])).not.toContain("Fixing login");
      expect((await api.call("get_changes")).seq).toBe(before);

      const second = await server.http("POST", `/admin/pairings/${project}`, { integration: id });
      await chat.say("second", `/pair ${second.code}`);
      await settle("second");
      const lead = (await listed())[0].people.find(({ name }) => name === "lead");
      await server.http("DELETE", `/admin/pairings/${project}/${lead.id}`);
      for (const name of ["lead", "second"]) await chat.say(name, `/task From ${name}`);
      await settle("second");
      expect((await api.call("list_tasks")).tasks).toMatchObject([{ title: "From second" }]);
    });

    test("long text is split with its code whole, and pings nobody", async () => {
      const { chat, ask } = await paired();
      const code = Array.from({ length: 400 }, (_, n) => `if (a < ${n} && b) say("👩‍👩‍👧");`);
      const start = chat.messages.length;
      await ask(["@everyone <!channel> @here", "```js", ...code, "```", "That is the end of it."].join("\n"), ["Fine"]);
      await expect.poll(() => chat.messages.at(-1).buttons.length).toBe(Math.min(maxButtons, 1));
      const parts = chat.messages.slice(start);
      expect(parts.map((part) => part.buttons.length)).toEqual([
        ...Array(parts.length - 1).fill(0),
        Math.min(maxButtons, 1),
      ]);
      const blocks = parts.flatMap(
        (part) => part.code ?? Array.from(part.text.matchAll(/^```js\n([\s\S]*?)\n```$/gm), (match) => match[1]),
      );
      expect(blocks.join("\n")).toBe(code.join("\n"));
    });

    test("a rate limit is waited out in order", async () => {
      const { chat, me, ask } = await paired();
      const [start, tries] = [chat.messages.length, chat.attempts.length];
      chat.faults.push(chat.tooMany);
      await me.call("send_message", { to: "human", body: "first" });
      await ask("second");
      expect(chat.messages.slice(start).map(({ text }) => text.split("\n")[1])).toEqual(["first", "second"]);
      expect(chat.attempts[tries + 1] - chat.attempts[tries]).toBeGreaterThanOrEqual((chat.tooManyMs ?? 2000) - 10);
    });

    agentScenario(server, paired, { edits, maxButtons });
    failureScenario(server, setUp, paired, transport);
  });
  return server;
}
