import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { changedFiles, filesInPatch } from "../../src/agents/events/changed-files.ts";
import { readCall, respond } from "../../src/agents/hooks/run.ts";
import { fileEffects, isOnDisk, patched } from "../../src/agents/shell/file-effects.ts";
import { gitCommands } from "../../src/agents/shell/git-command.ts";
import { readLine } from "../../src/agents/shell/read-line.ts";
import { DIALECTS } from "../../src/agents/vendors/dialects.ts";
import { mutator } from "../support/mutate.ts";

const ENVELOPE =
  "*** Begin Patch\n*** Add File: a b\n+x\n*** Update File: c\n*** Move to: d\n@@\n-a\n+b\n*** End Patch\n";
const DIFF =
  'diff --git a/x b/x\n--- a/x\t2026\n+++ b/x\n@@ -1 +1 @@\n-a\n+b\n--- /dev/null\n+++ "b/caf\\303\\251"\nrename from y\nrename to z\n';
const TOOLS = [
  ["Edit", { file_path: "src/a.ts", old_string: "a", new_string: "b" }],
  ["apply_patch", { command: ENVELOPE }],
  ["mcp__git__apply_diff", { diff: DIFF }],
  ["multi_replace_string_in_file", { replacements: [{ filePath: "a" }, { uri: "file:///tmp/b%20c" }] }],
  ...["Bash", "bash", "Shell", "run_shell_command", "run_in_terminal"].map((name) => [
    name,
    { command: "rm a", workdir: "src", dir_path: "src", working_directory: "src" },
  ]),
  ...["mcp__coord__", "mcp_coord_", "coord-", "coord_", "MCP:"].map((ours) => [`${ours}claim`, { paths: ["a"] }]),
];

const usual = (hook_event_name, tool_name, tool_input) => ({
  ...{ hook_event_name, tool_name, tool_input },
  ...{ session_id: "s", cwd: "/repo", tool_use_id: "t", agent_id: "a" },
});
const PAYLOADS = {
  claude: (...tool) => ({ ...usual("PreToolUse", ...tool), background_tasks: [{ type: "subagent" }] }),
  codex: (...tool) => ({ ...usual("PreToolUse", ...tool), tool_target_is_remote: false }),
  gemini: (name, args) => ({
    ...usual("BeforeTool", name, args),
    mcp_context: { server_name: "fs", tool_name: name },
  }),
  copilot: (toolName, args) => ({ sessionId: "s", cwd: "/repo", toolName, toolArgs: JSON.stringify(args) }),
  opencode: (tool, args) => ({ event: "before_tool", session: "s", directory: "/repo", call: "t", tool, args }),
  cursor: (...tool) => ({ ...usual("preToolUse", ...tool), cwd: "", conversation_id: "c", workspace_roots: ["/repo"] }),
  vscode: (...tool) => ({ ...usual("PreToolUse", ...tool), timestamp: "2026-01-01", transcript_path: "/t/s.json" }),
};

test.each(DIALECTS.map(({ name }) => name))("%s: a damaged payload is read, skipped or refused by name", (vendor) => {
  const mutate = mutator(vendor);
  let guarded = 0;
  for (let run = 0; run < 1500; run++) {
    const payload = mutate.json(PAYLOADS[vendor](...mutate.pick(TOOLS)));
    const stdin = JSON.stringify(payload);
    const read = () => readCall({ args: [vendor, "preToolUse"], stdin, env: {}, cwd: "/", parentPid: 1 }, []);
    if (!stdin.startsWith("{")) {
      expect(read).toThrow("not a JSON object");
      continue;
    }
    const call = read();
    if (!call) continue;
    const { conversation, cwd, tool } = call.event;
    const files = tool ? changedFiles(tool) : [];
    const texts = [conversation, cwd, tool?.command ?? "", tool?.operation ?? "", ...files];
    expect(texts.every((text) => typeof text === "string") && !files.join().includes("\0"), stdin).toBe(true);
    expect(respond(call, { deny: "held", context: "held" }).stdout, stdin).toContain("held");
    guarded += files.length;
  }
  expect(guarded).toBeGreaterThan(150);
});

test("a file URL that hides a NUL names no file", () => {
  expect(changedFiles({ name: "write", args: { uris: ["file:///a%00", "file:///b"] } })).toEqual(["/b"]);
});

test("damage in one part of a patch never hides the files of another", () => {
  const mutate = mutator("patches");
  for (let run = 0; run < 2000; run++) {
    const envelope = `*** Begin Patch\n${mutate.text(ENVELOPE)}\n*** Delete File: kept\n`;
    expect(filesInPatch(envelope), envelope).toContain("kept");
    const text = `${mutate.text(DIFF)}\n--- a/kept\n+++ b/kept\n`;
    const paths = patched({ text }, "/repo", mutate.pick([undefined, "1"]))
      .filter(isOnDisk)
      .map(({ path }) => path);
    expect(paths, text).toContain("/repo/kept");
  }
});

test("a damaged or very long shell line gives only paths that could exist", () => {
  const root = mkdtempSync(join(tmpdir(), "fuzz-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const mutate = mutator("shell");
  const samples = [
    `patch -p1 -d . <<'E'\n${DIFF}E`,
    `apply_patch <<'E'\n${ENVELOPE}E`,
    'for f in {a,b}{1..3} [ab]*; do echo "$f" | tee -a "$f" > $\'x\\101\'; done',
    "git -C . -c a=b commit -am 'x' && git checkout HEAD~1 -- a; env A=1 dd if=a of=b; cp -t . a b; touch c",
  ];
  const lines = Array.from({ length: 1000 }, () => mutate.text(mutate.pick(samples)));
  lines.push(...["git ", "a;", "a|", "\\", " ", "a=1 ", "-x ", "<<E "].map((piece) => `rm ${piece.repeat(3000)}`));
  let found = 0;
  for (const source of lines) {
    const line = readLine(source, root, root);
    gitCommands(line);
    const paths = fileEffects(line).map(({ path }) => path);
    expect(
      paths.filter((path) => !path.startsWith("/") || path.includes("\0")),
      source,
    ).toEqual([]);
    found += paths.length;
  }
  expect(found).toBeGreaterThan(500);
});
