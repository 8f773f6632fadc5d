import { expect, test } from "vitest";
import { connect } from "../../src/client/connect.ts";
import { resolveAllowed } from "../../src/landing/allowed.ts";
import { askPerson } from "../../src/runner/ask-person.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
let count = 0;

async function team(ownRole = "member") {
  const project = `acme/allowed${++count}`;
  async function member(name, role = "member") {
    const { id, token } = await server.http("POST", "/admin/tokens", { name, role, projects: [project] });
    return Object.assign(connect({ url: server.url, token, project }), { id });
  }
  const [own, ann, eve] = [await member("own", ownRole), await member("ann"), await member("eve")];
  const open = async () => (await own.call("list_messages", { inbox: "human" })).messages;
  async function question() {
    await expect.poll(open).toHaveLength(1);
    return (await open())[0];
  }
  const answer = async (who, body) => who.call("answer_question", { id: (await question()).id, body });
  const allowed = await resolveAllowed(own, ["Ann"]);
  const ask = (signal = new AbortController().signal, ms?) => askPerson(own, allowed, "Run make?", signal, ms);
  return { member, own, ann, eve, open, question, answer, allowed, ask };
}

test("allows its own token, admins and those named, by id and until they are revoked", async () => {
  const { member, own, ann, eve, allowed } = await team();
  const boss = await member("boss", "admin");
  for (const who of [own, ann, boss, eve, await member("ann")])
    await who.call("add_tasks", { tasks: [{ title: "Build" }] });
  const strangers = async () =>
    (await own.call("read_task_graph")).tasks.map(({ authors }) => allowed.strangersIn(authors));
  expect(await strangers()).toEqual([[], [], [], ["eve"], ["ann"]]);
  for (const { id } of [ann, boss]) await server.http("DELETE", `/admin/tokens/${id}`);
  expect(await strangers()).toEqual([[], ["ann"], ["boss"], ["eve"], ["ann"]]);
  expect(allowed.has(undefined)).toBe(false);
});

test("refuses unknown and ambiguous names with the ids, and never takes an id for a name", async () => {
  const { member, own, ann, eve } = await team();
  const twin = await member("ann");
  await expect(resolveAllowed(own, ["ann"])).rejects.toThrow(new RegExp(`ambiguous.*${ann.id}.*${twin.id}`));
  await expect(resolveAllowed(own, ["bob"])).rejects.toThrow(`eve (token:${eve.id})`);
  await member(ann.id);
  for (const id of [ann.id, `token:${ann.id}`]) expect((await resolveAllowed(own, [id])).approvers).toEqual(["ann"]);
  await server.http("DELETE", `/admin/tokens/${ann.id}`);
  await expect(resolveAllowed(own, [ann.id])).rejects.toThrow("is no token or paired person");
});

test("allows its owner on every machine, and a name covers that person's tokens, of which no agent approves", async () => {
  const project = "acme/owners";
  async function redeem(request, bearer?) {
    const { code } = await server.http("POST", "/admin/invitations", request, bearer);
    const { token, agent_token } = await server.http("POST", "/join", { code }, "");
    return [token, agent_token];
  }
  const tokens = [];
  for (const name of ["alice", "bob"]) {
    const first = await redeem({ name, projects: [project] });
    tokens.push(...first, ...(await redeem({ self: true }, first[0])));
  }
  const authors = tokens.map((token) => ({ id: `token:${token.split("_")[1]}`, name: "" }));
  async function verdicts(...names) {
    const allowed = await resolveAllowed(connect({ url: server.url, token: tokens[3], project }), names);
    return authors.map((author) => (allowed.mayApprove(author) ? "approves" : allowed.has(author) ? "writes" : "no"));
  }
  const owner = ["approves", "no", "approves", "writes"];
  expect(await verdicts()).toEqual([...owner, "no", "no", "no", "no"]);
  expect(await verdicts("bob")).toEqual([...owner, "approves", "writes", "approves", "writes"]);
  expect(await verdicts(authors[5].id)).toEqual([...owner, "no", "writes", "no", "no"]);
});

test.each([
  ["Allow", true],
  ["Deny", false],
  ["Allow nothing", false],
])("an allowed answer of %s gives %s", async (body, verdict) => {
  const { ann, ask, answer, question } = await team();
  const asked = ask();
  expect(await question()).toMatchObject({ from: "token:own", body: "Run make?", options: ["Allow", "Deny"] });
  await answer(ann, body);
  expect(await asked).toBe(verdict);
});

test("a stranger's answer, or the runner's own even as an admin, neither approves nor denies", async () => {
  const { own, ann, eve, ask, answer, question } = await team("admin");
  const asked = ask();
  await ann.call("send_message", { to: "token:own", body: "Allow", reply_to: (await question()).id });
  await answer(eve, "Allow");
  expect((await question()).body).toMatch(/only ann or an admin can answer this.\nRun make\?$/);
  await answer(own, "Allow");
  await answer(eve, "Deny");
  await answer(ann, "Allow");
  expect(await asked).toBe(true);
});

test("silence and an abort mean no, and close the question", async () => {
  const { ask, open, question } = await team();
  expect([await ask(undefined, 300), await open()]).toEqual([false, []]);
  const stop = new AbortController();
  const asked = ask(stop.signal);
  await question();
  stop.abort();
  expect([await asked, await ask(stop.signal), await open()]).toEqual([false, false, []]);
});

test("a question outlasts a restart of the server", async () => {
  const { ann, ask, answer, question } = await team();
  const asked = ask();
  await question();
  await server.bounce();
  await answer(ann, "Allow");
  expect(await asked).toBe(true);
});
