import { expect, test } from "vitest";
import { changedFiles } from "../../src/agents/events/changed-files.ts";

const envelope =
  "*** Begin Patch\r\n*** Add File: a b\r\n+*** Add File: no\r\n*** Update File: c\r\n*** Move to: d\r\n*** Delete File: e\r\n*** End Patch";
const diff = '--- a/x\t2026\n+++ b/x\n@@\n--- /dev/null\n+++ "b/caf\\303\\251"\nrename from y\nrename to z';

test.each([
  ["NotebookEdit", { notebook_path: "a.ipynb", new_source: "x" }, ["a.ipynb"]],
  ["apply_patch", { patchText: envelope }, ["a b", "c", "d", "e"]],
  ["mcp__git__apply_diff", { diff }, ["x", "café", "y", "z"]],
  ["Write", { file_path: "notes.md", content: envelope }, ["notes.md"]],
  ["mcp__fs__move_file", { source: "a", destination: "b" }, ["a", "b"]],
  ["mcp__fs__copyFile", { source: "a", destination: "b" }, ["b"]],
  ["mcp__serena__replace_symbol_body", { name_path: "A/b", relative_path: "a.py" }, ["a.py"]],
  [
    "multi_replace_string_in_file",
    { replacements: [{ filePath: "a" }, { uri: "file:///tmp/b%20c" }] },
    ["a", "/tmp/b c"],
  ],
  ["mcp__x__scribble", { path: "a", content: "x" }, ["a"]],
  ["mcp__fs__read_file", { path: "a" }, []],
  ["mcp__fs__edit_file", { path: "a", edits: [], dryRun: true }, []],
  ["str_replace_editor", { command: "view", path: "a" }, []],
  ["mcp__github__create_or_update_file", { owner: "o", repo: "r", path: "a", content: "x" }, []],
  ["mcp__mail__create_draft", { to: "a", from: "b", content: "x" }, []],
])("%s %j changes %j", (name, args, files) => {
  expect(changedFiles({ name, args })).toEqual(files);
});
