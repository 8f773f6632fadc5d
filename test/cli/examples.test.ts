// Every code block of the manual is run from its page, or is listed here with the reason why it cannot be.
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { parseRules } from "../../src/checkout/rules.ts";
import { BLOCKS, eventually, reader, startOwnServer } from "../support/examples.ts";
import { close, listen } from "../support/loopback.ts";
import { REPO, ROOT, run, startServer, tempFolder } from "../support/server.ts";
import { openTerminal } from "../support/terminal.ts";
import { numberedLines } from "../support/two-clones.ts";

/** A block is named by its page and some of its words. */
const NOT_RUN = {
  "README.md: npm start": "It would run these tests again. `coord serve` is started below.",
  "docs/agents.md: claude plugin install": "It needs Claude Code. test/real-clients installs the plugin.",
  "docs/chat.md: coord connect telegram": "It needs Telegram. test/chat connects to a stand-in.",
  "docs/chat.md: matrix.example.org": "It needs a Matrix homeserver.",
  "docs/cli.md: npm link": "It takes a fresh install. test/real-clients/package.test.ts does one.",
  "docs/clients.md: coord-channel": "It needs Claude Code with an account.",
  "docs/deploying.md: wrangler login": "It needs Cloudflare.",
  "docs/deploying.md: wrangler secret put": "It needs Cloudflare.",
  "docs/deploying.md: claude mcp add": "It needs Claude Code. test/real-clients adds a server in this way.",
  "docs/deploying.md: Deploy to Cloudflare": "It needs Cloudflare.",
  "docs/library.md: import { CoordError": "test/real-clients/package.test.ts runs it against the installed package.",
  "docs/oauth.md: claude mcp login": "It needs Claude Code and a browser, as in test/real-clients/oauth.test.ts.",
  "docs/releasing.md: record-release": "It writes into this repository.",
  "docs/upgrading.md: git pull": "It needs an older clone, or Cloudflare. test/release opens the older data.",
  "docs/architecture.md: client ── Worker": "It is a diagram.",
  "docs/architecture.md: agent ── hook command": "It is a diagram.",
  "docs/architecture.md: protocol/": "It is a diagram.",
};

let server: Awaited<ReturnType<typeof startOwnServer>>;
beforeAll(async () => {
  server = await startOwnServer();
});
afterAll(() => server.stop());

const named = (name) => {
  const [, page, words] = /^(.*?): (.*)/.exec(name);
  return BLOCKS.filter((block) => block.page === page && block.text.includes(words));
};
const names = Object.keys(NOT_RUN);
function example(name, check) {
  names.push(name);
  test(name, () => check(named(name)[0].text));
}

test("every block is run, or listed as not run", () => {
  expect(names.filter((name) => named(name).length !== 1)).toEqual([]);
  // The page of measurements belongs to the benchmarks, which need a quiet machine.
  const examples = BLOCKS.filter(({ page }) => page !== "docs/performance.md");
  expect(examples.filter((block) => !names.flatMap(named).includes(block))).toEqual([]);
});

/** Output without what differs from run to run: times, machines, commits, workers and the wrapping of lines. */
const steady = (output) =>
  output
    .replace(/\d\d:\d\d(:\d\d)?|\b[0-9a-f]{12}\b|runner_\d|(?<=[,(] ?on )[^,)]+/g, "…")
    .replace(/\s+/g, " ")
    .trim();
const shownIn = (transcript) => transcript.split("\n").filter((line) => line && !line.startsWith("$ "));
const titles = async ({ api }) => (await api.call("list_tasks")).tasks.map(({ title }) => title);

/** Makes a token or an invitation for a member of this reader's project. */
async function issue(what, name, { project }) {
  const issued = await server.http(
    "POST",
    `/admin/${what}`,
    { name, role: "member", projects: [project] },
    server.root,
  );
  expect(issued.error).toBeUndefined();
  return issued;
}

async function setUp(files = {}, project = undefined) {
  const me = reader(server, { files, project });
  await me.init("--client", "claude");
  return me;
}

async function agentIn(me) {
  const agent = openTerminal(me);
  await agent.hook("SessionStart");
  onTestFinished(() => agent.hook("SessionEnd"));
  return agent;
}

/** Two clones, on branches of their own. An agent in the first has changed the cart. */
async function rivals(change) {
  const first = await setUp({ "src/cart.ts": numberedLines, "README.md": numberedLines });
  const second = await setUp({}, first.project);
  second.git("fetch", "-q", first.root, "main");
  second.git("reset", "-q", "--hard", "FETCH_HEAD");
  first.git("switch", "-qc", "coupons");
  second.git("switch", "-qc", "tax");
  const agent = await agentIn(first);
  await agent.edit("src/cart.ts");
  first.write("src/cart.ts", change("coupon"));
  await agent.after("Edit", { file_path: "src/cart.ts" });
  await eventually(() => first.api.call("list_work")).toMatchObject({ works: [{ file_count: 1 }] });
  return { first, second, agent };
}

/** A package with an origin that takes pushes. */
async function withOrigin(check) {
  const me = await setUp({
    "package.json": JSON.stringify({ scripts: { test: check } }),
    "package-lock.json": JSON.stringify({ lockfileVersion: 3, packages: {} }),
  });
  me.git("clone", "-q", "--bare", ".", join(me.home, "origin"));
  me.git("remote", "set-url", "origin", join(me.home, "origin"));
  return me;
}

example("README.md: coord init", async (block) => {
  const me = reader(server);
  expect(await me.run(block)).toContain(`Project ${me.project} on ${server.url}, for Claude Code`);
});

example("README.md: is held by", async (block) => {
  const me = await setUp({ "src/cart.ts": "" });
  const [first, second] = [await agentIn(me), await agentIn(me)];
  await first.edit("src/cart.ts");
  expect(steady((await second.edit("src/cart.ts")).deny)).toBe(steady(block));
});

example("docs/clients.md: before tool", async (block) => {
  const me = await setUp({ "src/cart.ts": "", "src/tax.ts": "" });
  const [first, second] = [await agentIn(me), await agentIn(me)];
  await first.edit("src/cart.ts");
  for (const file of ["src/cart.ts", "src/tax.ts"]) await second.edit(file);
  const entries = (log) => shownIn(log).map((line) => line.replace(/^\S+ \S+ +| \(\d+ ms\)$/g, ""));
  await eventually(async () => entries(await me.run("coord logs --hooks"))).toEqual(
    expect.arrayContaining(entries(block)),
  );
});

example("README.md: Merge conflict ahead", async (block) => {
  const change = (word) => numberedLines.replace("line 42\n", `${word}\n`);
  const { second } = await rivals(change);
  const agent = await agentIn(second);
  await agent.edit("src/cart.ts");
  second.write("src/cart.ts", change("tax"));
  let told = (await agent.after("Edit", { file_path: "src/cart.ts" })).context ?? "";
  await eventually(async () => (told += (await agent.after("Read")).context ?? "")).toContain("conflict");
  expect(steady(told)).toContain(steady(block));
});

example("README.md: $ coord run", async (block) => {
  // Only the second attempt at tax passes.
  const me = await withOrigin('test ! -f tax.txt || ls "$COORD_CHECKOUT"/.git/coord/logs/tax-2-*');
  const tasks = ["totals", "tax"].map((id) => ({ id, title: id }));
  await me.api.call("add_tasks", {
    tasks: [...tasks, { id: "receipt", title: "receipt", depends_on: ["totals", "tax"] }],
  });
  const printed = await me.run(block);
  expect(shownIn(printed).map(steady)).toEqual(expect.arrayContaining(shownIn(block).map(steady)));
});

example("docs/architecture.md: count_keys", async (block) => {
  const folder = tempFolder();
  const imports = {
    operation: "kernel/operation",
    nonNegativeInt: "kernel/fields",
    "Scope, scope": "features/data/store",
  };
  const head = Object.entries(imports).map(([what, path]) => `import { ${what} } from "${REPO}src/server/${path}.ts";`);
  writeFileSync(join(folder, "example.mts"), [...head, block].join("\n"));
  const compilerOptions = { typeRoots: [join(REPO, "node_modules/@types"), join(REPO, "node_modules")] };
  const config = { extends: join(REPO, "tsconfig.json"), compilerOptions, include: ["example.mts"] };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  const tsc = join(REPO, "node_modules/typescript/bin/tsc");
  expect(await run(process.execPath, [tsc], { cwd: folder })).toMatchObject({ code: 0, stdout: "" });
});

example("docs/chat.md: --relay-permissions", async (block) => {
  const me = reader(server);
  await me.run(block);
  expect(me.read(".claude/settings.local.json")).toContain("PermissionRequest");
});

example("docs/chat.md: coord connect webhook", async (block) => {
  const heard = [];
  const receiver = createServer(async (request, response) => {
    heard.push(JSON.parse(await text(request)).type);
    response.end();
  });
  onTestFinished(() => close(receiver));
  const me = reader(server);
  await me.run(block, { "https://example.com": await listen(receiver) });
  await me.api.call("add_tasks", { tasks: [{ title: "Ship" }] });
  await me.api.call("update_task", { id: "t1", status: "done" });
  await eventually(() => heard).toEqual(["task.done"]);
});

example("docs/cli.md: coord listen", async (block) => {
  const me = reader(server);
  me.install("notify-send", 'echo "notified: $2: $3"');
  const { printed } = me.start(block);
  await eventually(printed).toContain("Listening as notifier");
  await (await me.api.signOn("lead")).call("send_message", { to: "notifier", body: "It's out" });
  await eventually(printed).toContain("notified: lead: It's out");
});

example("docs/cli.md: coord lock", async (block) => {
  const files = { "package.json": JSON.stringify({ scripts: { deploy: "echo fence=$COORD_FENCE" } }) };
  expect(await reader(server, { files }).run(block)).toMatch(/^fence=\d+$/m);
});

example("docs/cli.md: coord export", async (block) => {
  const other = await startServer();
  onTestFinished(() => other.stop());
  const me = reader(server);
  await me.api.call("add_tasks", { tasks: [{ title: "Moved" }] });
  await me.run(block, { "https://other.example.com": other.url, "<admin token>": ROOT });
  expect(await titles({ api: other.project(me.project) })).toEqual(["Moved"]);
});

example("docs/cli.md: session-state", async (block) => {
  const me = reader(server);
  me.write(`.claude/session-state/laptop__${me.project.replace("/", "__")}__issue__54.json`, '{"data": {"a": 1}}');
  await me.run(block);
  expect((await me.api.call("retrieve_data", { scope: "issue:54", key: "a" })).value).toBe(1);
});

example("docs/concepts.md: /increment", async (block) => {
  const printed = await reader(server).run(`COORD_TOKEN=<token>\n${block}`);
  expect(printed).toContain('{"new_value":1}');
});

example("docs/conflicts.md: $ coord conflicts", async (block) => {
  const change = (word) => numberedLines.replace(/^line 4[1-4]$/gm, word);
  const { second } = await rivals(change);
  second.git("switch", "-q", "main");
  second.write("README.md", numberedLines.replace("line 3\n", "theirs\n"));
  second.git("commit", "-qam", "Move the base");
  second.git("switch", "-q", "tax");
  second.write("README.md", numberedLines.replace("line 3\n", "ours\n"));
  second.write("src/cart.ts", change("tax"));
  expect(shownIn(await second.run(block)).map(steady)).toEqual(shownIn(block).map(steady));
});

example("docs/conflicts.md: coord rescue", async (block) => {
  const me = await setUp();
  const [owner, other] = [await agentIn(me), await agentIn(me)];
  await owner.edit("src/free.ts");
  me.write("src/free.ts", "mine");
  await owner.after("Edit", { file_path: "src/free.ts" });
  await other.before("Bash", { command: "./tidy" });
  me.git("checkout", "src");
  const [, id] = /coord rescue (\w+)/.exec((await other.after("Bash", { command: "./tidy" })).context);
  await me.run(block, { r3f9a01c2: id });
  expect(me.read("src/free.ts")).toBe("mine");
});

example("docs/deploying.md: coord invite", async (block) => {
  const printed = await reader(server, { own: false }).run(block, { "<person>": "dee" });
  expect(printed).toMatch(/dee as member of acme\/\*.*coord join 'http/s);
});

example("docs/events.md: curl -N", async (block) => {
  const me = reader(server);
  await me.api.signOn();
  await eventually(me.start(`COORD_TOKEN=<token>\n${block}`).printed).toContain('"type":"session.signed_on"');
});

example("docs/events.md: new WebSocket", async (block) => {
  await server.project("acme/shop").signOn();
  const code = block.replace("wss://<host>", server.url.replace("http", "ws")).replace("new WebSocket", "return $&");
  const socket = new Function("token", code)(server.token);
  onTestFinished(() => socket.close());
  expect(JSON.parse((await once(socket, "message"))[0].data)).toMatchObject({ seq: 1, type: "session.signed_on" });
});

example("docs/plans.md: coord task import", async (block) => {
  const me = reader(server, { files: { "tasks.md": "- [ ] Totals\n" } });
  me.install("gh", `echo '[{"number": 7, "title": "Tax", "body": "", "state": "OPEN", "labels": []}]'`);
  await me.run(block);
  expect(await titles(me)).toEqual(["Totals", "Tax"]);
});

example("docs/landing.md: setup =", async (block) => {
  expect(parseRules(Buffer.from(block), "coord.toml")).toMatchObject({ check: "npm test", warnings: [] });
});

example("docs/landing.md: $ coord land", async (block) => {
  const me = await withOrigin("test -f a.txt && test -f b.txt && test ! -f notes.txt");
  writeFileSync(join(me.root, "coord.toml"), named("docs/landing.md: setup =")[0].text);
  await me.run(`git add coord.toml; git commit -qm Rules; git push -q origin HEAD:main; git checkout -qb coupons
    for name in a b; do touch $name.txt; git add $name.txt; git commit -qm $name; done; touch notes.txt`);
  expect(shownIn(await me.run(block)).map(steady)).toEqual(shownIn(block).map(steady));
});

example("docs/runner.md: --setup", async (block) => {
  const me = await withOrigin("test -f t1.txt");
  await me.api.call("add_tasks", { tasks: [{ title: "Totals" }] });
  expect(await me.run(block)).toContain("1 done, 0 in review, 0 failed.");
});

example("docs/runner.md: --allow ann,token:", async (block) => {
  const me = await withOrigin("true");
  await issue("tokens", "ann", me);
  const { id, token } = await issue("tokens", "ci", me);
  await server.project(me.project, token).call("add_tasks", { tasks: [{ title: "Totals" }] });
  await eventually(me.start(block, { "3f9c01ab27de": id }).printed).toContain("t1: review");
});

example("docs/runner.md: --chat", async (block) => {
  const me = await withOrigin("true");
  const { token } = await issue("tokens", "ann", me);
  await eventually(me.start(block).printed).toContain("/send box");
  const ann = await server.project(me.project, token).signOn();
  await ann.call("send_message", { to: "box", body: "Say this back" });
  await eventually(async () => (await ann.call("read_messages")).messages[0]?.body).toContain("Say this back");
});

example("docs/setup.md: coord join", async (block) => {
  const me = reader(server, { own: false });
  const printed = await me.run(block, {
    "'<link>'": `'${server.url}/join#${(await issue("invitations", "bea", me)).code}'`,
  });
  expect(printed.match(/^Project /gm)).toHaveLength(3);
});

example("docs/team.md: coord invite", async (block) => {
  expect(await reader(server, { own: false }).run(block, { "<name>": "cal" })).toContain(`Joined ${server.url} as cal`);
});

example("docs/upgrading.md: --edits lines", async (block) => {
  const me = reader(server);
  await me.init("--client", "claude", "--edits", "claim");
  expect(await me.run(block)).toContain("edits: lines");
});

example("docs/upgrading.md: --project default", async (block) => {
  await server.project("default").call("add_tasks", { tasks: [{ title: "From before" }] });
  const me = reader(server);
  me.git("remote", "remove", "origin");
  expect(await me.run(block)).toMatch(/From before.*Project default on/s);
});
