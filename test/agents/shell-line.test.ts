import { existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { afterAll, expect, test } from "vitest";
import { fileEffects } from "../../src/agents/shell/file-effects.ts";
import { gitCommands } from "../../src/agents/shell/git-command.ts";
import { readLine } from "../../src/agents/shell/read-line.ts";
import { seeded } from "../support/random.ts";

const root = realpathSync(mkdtempSync(join(tmpdir(), "shell-")));
mkdirSync(join(root, "src/[id]"), { recursive: true });
for (const name of ["a", "b", "c d", "src/x.ts", "src/y.ts", "src/.z.ts", "src/[id]/p"])
  writeFileSync(join(root, name), "");
symlinkSync("a", join(root, "link"));
afterAll(() => rmSync(root, { recursive: true }));

const targets = (line) =>
  [...new Set(fileEffects(readLine(line, root, join(root, "src"))).map(({ path }) => relative(root, path)))].sort();

const DIFF = "--- a/src/x.ts\n+++ b/src/x.ts\n@@ -1 +1 @@\n-a\n+b\n";

const WRITES = [
  ["echo > a 2>> b &> new", ["a", "b", "new"]],
  ["{ echo; } >| a", ["a"]],
  ["cat > a <<'E'\nrm b\n$(rm b)\nE", ["a"]],
  ["cat <<E\n$(rm b)\nE", ["b"]],
  ["sed -i s/a/b/ a 'c d'", ["a", "c d"]],
  ["sed -i '' -e a b", ["b"]],
  ["sed -Ei.bak a b", ["b"]],
  ['sed "s/$x/y/" --in-place a', ["a"]],
  ["perl -0pi -e a b", ["b"]],
  ["echo | sudo -u me env A=1 command /usr/bin/tee -a c\\ d", ["c d"]],
  ["mv a src", ["a", "src/a"]],
  ["cp a b", ["b"]],
  ["cp -t src a b", ["src/a", "src/b"]],
  ["rm -rf src", ["src"]],
  ["truncate -s 0 a; dd if=a of=b; touch -r a new", ["a", "b", "new"]],
  [`patch -p1 <<'E'\n${DIFF}E`, ["src/x.ts"]],
  [`cat <<'E' | patch -p2\n${DIFF}E`, ["x.ts"]],
  ["apply_patch <<'E'\n*** Begin Patch\n*** Update File: a\n*** End Patch\nE", ["a"]],
  ["cd src && rm x.ts; cd -; rm a", ["a", "src/x.ts"]],
  ["(cd src; rm x.ts); cd src | cat; rm a", ["a", "src/x.ts"]],
  ["pushd src || exit; rm x.ts; popd; rm a", ["a", "src/x.ts"]],
  [`bash -lc 'cd src; sh -c "rm x.ts"'; rm a`, ["a", "src/x.ts"]],
  [`sh -c 'rm "$1"' sh a`, ["a"]],
  ["bash <<E\nrm a\nE", ["a"]],
  ["timeout 5 env -C src rm x.ts", ["src/x.ts"]],
  ["rm src/*.ts", ["src/x.ts", "src/y.ts"]],
  ["rm */[!x].t?", ["src/y.ts"]],
  ["rm src/[id]/p", ["src/[id]/p"]],
  ["touch 'src/*.ts' \\*", ["*", "src/*.ts"]],
  ['touch {a,"c d"} n{1..2} {x} "{y,z}"', ["a", "c d", "n1", "n2", "{x}", "{y,z}"]],
  ["mv a{,.old}", ["a", "a.old"]],
  ['rm ~/x.ts "$HOME/y.ts" $PWD/a', ["a", "src/x.ts", "src/y.ts"]],
  [`f='c d'; export g="a b"; rm "$f" \${g}`, ["a", "b", "c d"]],
  ['for f in src/*.ts; do sed -i s/a/b/ "$f"; done', ["src/x.ts", "src/y.ts"]],
  ['drop() { rm "$1"; }; drop a', ["a"]],
  ["if true; then rm a; fi; echo $(rm b)", ["a", "b"]],
  ["rm $other a", ["a"]],
  ["rm a\nif then (", ["a"]],
];

test.each(WRITES)("%j changes %j", (line, expected) => expect(targets(line)).toEqual(expected));

test.each([
  "cat a | grep b 2>&1 >/dev/null < a >&2",
  "echo 'rm a > b' # > a",
  "sed -n p a; perl -ne print a; perl -Mstrict -e 1 a",
  "[[ a > b ]]; (( a > b ))",
  "rm src; rm missing; rm link; rm --help a; cp -n a b",
  "command -v rm a",
  "never() { rm a; }",
  `patch --dry-run -p1 <<E\n${DIFF}E`,
  "rm $f $(echo a) `echo b` $d/../a",
  "f=a rm $f",
  "f=a; read f; rm $f",
  "f=a; if x; then f=b; fi; rm $f",
  'cd "$somewhere" && rm a',
  "x || cd src; rm a x.ts",
  "rm a; echo 'unclosed",
])("%j changes nothing that can be known", (line) => expect(targets(line)).toEqual([]));

test("no line crashes the reader, hangs it or is run", () => {
  const random = seeded("shell");
  const pick = (list) => list[Math.floor(random() * list.length)];
  const pieces = [...WRITES.flatMap(([line]) => line.split(/(?<= )/)), ..."\"'`$(){}[]<>|&;\\\n\0*#", "git -C "];
  const lines = Array.from({ length: 1000 }, () => Array.from({ length: 12 }, () => pick(pieces)).join(""));
  lines.push(
    ...["(", "$(", '"$(', "{a,", "${a:-", "sudo ", "eval ", "[", "if "].map((piece) => piece.repeat(1000)),
    "f() { f; f; }; f",
    `a=aa; ${"a=$a$a; ".repeat(60)} rm $a`,
    `${"for a in {1..200}; do ".repeat(9)} rm $a; ${"done; ".repeat(9)}`,
    `rm ${"{a,b}".repeat(60)} ${"*/../".repeat(200)}`,
  );
  for (const line of lines) {
    expect(() => gitCommands(readLine(line, root, root)), line).not.toThrow();
    expect(targets(line).join(), line).not.toContain("\0");
  }
  expect([existsSync(join(root, "a")), existsSync(join(root, "new"))]).toEqual([true, false]);
});
