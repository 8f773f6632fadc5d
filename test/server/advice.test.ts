import { expect, test } from "vitest";
import { forTerminal, noticesForTerminal } from "../../src/cli/advice.ts";
import { http, newProject, rpc } from "./support.ts";

test("an error gives its advice and its cause as data over REST, and only in words over MCP", async () => {
  const p = await newProject();
  const holder = await p.signOn("ann");
  await p.call("add_tasks", { tasks: { id: "t", title: "t" } });
  await holder.call("claim_task", { id: "t" });
  const { handle } = await p.signOn();
  for (const [name, args, data] of [
    ["list_tasks", { id: "nope" }, { advice: { kind: "list_tasks", text: "list_tasks shows the ids." } }],
    ["claim_task", { id: "t", handle }, { advice: expect.objectContaining({ kind: "ask_holder", session_id: "ann" }) }],
    ["add_tasks", { tasks: { title: "t", pahts: "a" } }, { unknown_argument: "pahts" }],
    ["release_paths", { paths: "a", force: true }, { token_refused: true }],
  ]) {
    const error = await p.fails(name, args);
    const { body } = await rpc(p.token, `/mcp/${p.project}`, "tools/call", { name, arguments: args });
    const seen = JSON.parse(body.result.content[0].text).error;
    expect(error).toEqual({ ...seen, ...data });
    for (const key of Object.keys(data)) expect(seen).not.toHaveProperty(key);
  }
  expect((await http(p.token, "POST", `/api/${p.project}/nope`, {})).body.error.unknown_operation).toBe("nope");
});

test("stored and fresh notices carry their advice for a caller that asks", async () => {
  const p = await newProject();
  const ann = await p.signOn("ann");
  await p.call("add_tasks", { tasks: { id: "t", title: "t" } });
  await ann.call("claim_task", { id: "t" });
  await p.admin.call("update_task", { id: "t", note: "Hurry" });
  await p.call("send_message", { to: "ann", body: "Hello" });
  expect(noticesForTerminal(await ann.call("heartbeat", {}, { "x-coord-advice": "1" }))).toEqual([
    expect.stringMatching(/updated your task t\. See coord tasks with that id\.$/),
    expect.stringMatching(/^1 unread message .*\. See: coord inbox$/),
  ]);
  const call = { name: "get_context", arguments: { handle: ann.handle } };
  const seen = JSON.parse((await rpc(p.token, `/mcp/${p.project}`, "tools/call", call)).body.result.content[0].text);
  expect(seen.notices).toEqual([expect.stringMatching(/Call read_messages\.$/)]);
  expect(seen).not.toHaveProperty("notice_advice");
});

test("the command words advice from its data, whatever the server's sentence is", () => {
  const advice = { kind: "ask_holder", text: "Write to them.", session_id: "$&" };
  expect(forTerminal('"Write to them." is held. Write to them. More.', advice)).toMatch(
    /^"Write to them\." is held\. Ask them with coord send \$&, or .* More\.$/,
  );
  for (const unknown of [undefined, { kind: "newer", text: "ids." }, { kind: "constructor", text: "ids." }])
    expect(forTerminal("list_tasks shows the ids.", unknown)).toBe("list_tasks shows the ids.");
});
