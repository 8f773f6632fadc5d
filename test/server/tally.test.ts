import { expect, test } from "vitest";
import { client, issue, newProject, rpc } from "./support.ts";

async function ask(options, to = "*") {
  const p = await newProject();
  const [lead, a, b] = [await p.signOn("lead"), await p.signOn("a"), await p.signOn("b")];
  const { id } = await lead.call("send_message", { to, body: "Which?", options });
  const say = (who, body, more = {}) => who.call("send_message", { to: "lead", body, reply_to: id, ...more });
  const tally = async (more = {}) => (await lead.call("read_messages", { thread: id, ...more })).tally;
  return { p, lead, a, b, id, say, tally };
}

test("each one's last answer counts, on every page and from any message of the thread", async () => {
  const { a, b, say, tally } = await ask(["Red", "Green", "Blue"]);
  expect(await tally()).toEqual({ Red: [], Green: [], Blue: [] });
  for (const body of ["Red", "Green", "Red", "Thanks!"]) await say(a, body);
  const first = await say(b, "Red");
  const last = await say(b, "Green", { reply_to: first.id });
  for (const more of [{}, { limit: 1 }, { cursor: String(last.id) }, { thread: last.id }])
    expect(await tally(more)).toEqual({ Red: ["a"], Green: ["b"], Blue: [] });
});

test.each([
  [["Ship it", "Wait"], ' "ship   IT". ', "Ship it"],
  [["Ship it", "Wait"], "2", "Wait"],
  [["Ship it", "Wait"], "3", undefined],
  [["Ship it", "Wait"], "0", undefined],
  [["Ship it", "Wait"], "Do not ship it", undefined],
  [["2", "4", "8"], "2", "2"],
  [["2", "4", "8"], "3", undefined],
  [["US", "us"], "us", "us"],
  [["US", "us"], "Us", undefined],
  [["C", "C++", "C"], "c", "C"],
  [["__proto__", "constructor"], "__proto__", "__proto__"],
  [["yes", "no"], "toString", undefined],
])("among %j, %j is %s", async (options, answer, chosen) => {
  const { a, say, tally } = await ask(options);
  await say(a, answer);
  expect(Object.entries(await tally())).toEqual([...new Set(options)].map((one) => [one, one === chosen ? ["a"] : []]));
});

test("an answer to a later question in the thread is no vote, and a thread without options has no tally", async () => {
  const { lead, a, say, tally } = await ask(["yes", "no"]);
  await say(a, "yes");
  const { id } = await say(lead, "Any doubts?", { to: "a", options: ["yes", "no"] });
  await say(a, "no", { reply_to: id });
  expect(await tally()).toEqual({ yes: ["a"], no: [] });
  const plain = await lead.call("send_message", { to: "a", body: "Hello" });
  expect(await tally({ thread: plain.id })).toBeUndefined();
});

test("a person's answer counts, and a reader of this project alone can read the votes", async () => {
  const { p, id } = await ask(["yes", "no"], "human");
  const person = await issue("member", [p.project], { name: "reviewer" });
  await client(p.project, person.token).call("answer_question", { id, body: "No" });
  const reader = client(p.project, (await issue("reader", [p.project])).token);
  expect(await reader.call("read_tallies", { ids: [id, 999] })).toEqual({
    tallies: [{ id, tally: { yes: [], no: ["human:reviewer"] } }],
  });
  const outsider = client(p.project, (await issue("member", ["other"])).token);
  expect((await outsider.fails("read_tallies", { ids: [id] })).code).toBe("forbidden");
});

test("a brief result over MCP keeps the tally of a long thread", async () => {
  const { p, a, id, say } = await ask(["__proto__", "no"]);
  await say(a, "why ".repeat(15_000));
  await say(a, "__proto__");
  const call = { name: "read_messages", arguments: { thread: id, cursor: String(id) } };
  const { text } = (await rpc(p.token, `/mcp/${p.project}?results=brief`, "tools/call", call)).body.result.content[0];
  expect(text).toContain('"left_out"');
  expect(text).toContain('"tally":{"__proto__":["a"],"no":[]}');
});
