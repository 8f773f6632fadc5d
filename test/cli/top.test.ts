import { spawn } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { COORD, cleanEnv, coord, ROOT, tempFolder, USER_NODE } from "../support/server.ts";
import { sharedServer } from "../support/shared-server.ts";

const server = sharedServer();
const [ENTER, LEAVE] = ["\x1b[?1049h", "\x1b[?25h\x1b[?1049l"];

// The terminal's settings are printed before and after, and whenever the job has been stopped.
const SESSION = `set -m; tty > tty; stty cols 80 rows 24; echo "modes $(stty -g)"
sh -c 'echo $$ > pid; exec "$@"' sh "$@"; code=$?
while [ $code = 148 ]; do echo "modes $(stty -g)"; fg; code=$?; done
echo "modes $(stty -g)"; echo "exit $code."`;

/** Runs `coord top` as a job of a shell in a real pseudo-terminal. */
function startTop(flags = "", env = {}) {
  const cwd = tempFolder();
  writeFileSync(join(cwd, "session"), SESSION);
  const child = spawn("script", ["-qfc", `sh session "$NODE" "$COORD" top ${flags}`, "/dev/null"], {
    cwd,
    env: { ...cleanEnv(), NODE: USER_NODE, COORD, TERM: "xterm", COORD_URL: server.url, COORD_TOKEN: ROOT, ...env },
  });
  onTestFinished(() => child.kill("SIGKILL"));
  let [output, from] = ["", 0];
  child.stdout.setEncoding("utf8").on("data", (text) => {
    output += text;
  });
  const read = (name) => readFileSync(join(cwd, name), "utf8").trim();
  /** Waits for text that comes after what was last seen. */
  async function sees(text) {
    await expect.poll(() => output.slice(from), { timeout: 45_000 }).toContain(text);
    from = output.indexOf(text, from) + text.length;
  }
  return {
    sees,
    output: () => output,
    type: (keys) => child.stdin.write(keys),
    signal: (name) => process.kill(Number(read("pid")), name),
    resize: (columns) => spawn("stty", ["-F", read("tty"), "cols", String(columns)]),
    async endsRestored(code) {
      await sees(LEAVE);
      await sees(`exit ${code}.`);
      const modes = output.match(/modes [\da-f:]+/g);
      expect(modes.length).toBeGreaterThan(1);
      expect(new Set(modes).size).toBe(1);
    },
  };
}

test("without a terminal it says what to use", async () => {
  expect(await coord(["top"])).toMatchObject({ code: 1, stderr: expect.stringContaining("coord status --all") });
});

describe.runIf(process.platform === "linux")("in a terminal", () => {
  test("it follows events, takes answers, and outlives a resize and the server", async () => {
    const ann = await server.project("acme/shop").signOn("ann", { summary: "\x1b]0;title\x07" });
    await server.project("acme/api").signOn("bob");
    const top = startTop("", { NO_COLOR: "1" });
    await top.sees("2 projects, 2 working");
    const ask = (body) => ann.call("send_message", { to: "human", body, options: ["Yes", "No"] });
    const replies = async () => (await ann.call("read_messages")).messages.map((m) => [m.reply_to, m.body]);

    const first = await ask("Ship it?");
    await top.sees("Ship it?");
    top.type("\r\x1b[B\x1b[B\r");
    await top.sees(`Answered #${first.id}`);

    await server.stop();
    await top.sees("Offline");
    await server.bounce();
    await top.sees("Live");
    const second = await ask("When?");
    await top.sees("When?");
    top.type("\t\rquite \x1b[200~soon\r漢\x1b[201~\r");
    await top.sees(`Answered #${second.id}`);
    expect(await replies()).toEqual([
      [first.id, "No"],
      [second.id, "quite soon\n漢"],
    ]);

    top.resize(12);
    await top.sees("Live  2 pro…");
    top.type("q");
    await top.endsRestored(0);
    expect(top.output()).not.toContain("\x1b]");
    expect(top.output()).not.toContain("\x1b[0m");
  });

  test("it gives the terminal back while suspended, and on Ctrl-C", async () => {
    const top = startTop("--project acme/one");
    await top.sees("no tasks");
    for (const suspend of [() => top.type("\x1b\x1a"), () => top.signal("SIGTSTP")]) {
      suspend();
      for (const text of [LEAVE, "modes", ENTER, "no tasks"]) await top.sees(text);
    }
    top.type("\x03");
    await top.endsRestored(0);
  });

  test.each([
    ["SIGTERM", "SIGTERM", 143],
    ["SIGHUP", "SIGHUP", 129],
    ["a crash", "SIGUSR2", 1],
  ])("it gives the terminal back on %s", async (_, signal, code) => {
    const crash = join(tempFolder(), "crash.cjs");
    writeFileSync(crash, 'process.on("SIGUSR2", () => { throw new Error("Crashed"); });');
    const top = startTop("--project acme/one", { NODE_OPTIONS: `--require ${crash}` });
    await top.sees("no tasks");
    top.signal(signal);
    await top.endsRestored(code);
    expect(top.output().split(LEAVE)[1].includes("Error: Crashed")).toBe(code === 1);
  });
});
