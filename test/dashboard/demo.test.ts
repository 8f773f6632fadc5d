import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { launch } from "../support/browser.ts";
import { cleanEnv, REPO, tempFolder } from "../support/server.ts";

test("the demo signs a browser in, asks its question, lands the rest with a runner, and leaves nothing behind", async () => {
  const TMPDIR = tempFolder();
  const demo = spawn(process.execPath, ["scripts/demo/main.ts"], {
    cwd: REPO,
    env: { ...cleanEnv(), TMPDIR, COORD_DEMO_BEAT_MS: "0", COORD_DEMO_ANSWER_SECONDS: "300" },
  });
  const browser = launch();
  onTestFinished(async () => {
    demo.kill();
    await (await browser).close();
  });
  let printed = "";
  demo.stdout.on("data", (chunk) => {
    printed += chunk;
  });
  await expect.poll(() => printed, { timeout: 60_000 }).toMatch(/^Open \S+#sign-in=\S+\n/);
  const page = await (await browser).newPage();
  await page.goto(/^Open (\S+)/.exec(printed)[1]);
  await page.getByRole("link", { name: "Branches 1" }).waitFor();
  await page.getByRole("button", { name: "Keep the cart" }).click();
  await expect.poll(() => printed, { timeout: 180_000 }).toMatch(/The work is finished|cannot go on/);
  expect(printed).toMatch(
    /package\.json is held by claude_1.*has your answer.*Landed on main.*4 done, 0 in review, 0 failed/s,
  );
  await page.getByText("10 done").waitFor();
  demo.kill("SIGINT");
  await once(demo, "close");
  expect(readdirSync(TMPDIR)).toEqual([]);
}, 300_000);

test("the demo goes on when nobody answers", async () => {
  const demo = spawn(process.execPath, ["scripts/demo/main.ts"], {
    cwd: REPO,
    env: { ...cleanEnv(), TMPDIR: tempFolder(), COORD_DEMO_BEAT_MS: "0", COORD_DEMO_ANSWER_SECONDS: "1" },
  });
  const closed = once(demo, "close");
  onTestFinished(async () => {
    demo.kill();
    await closed;
  });
  let printed = "";
  demo.stdout.on("data", (chunk) => {
    printed += chunk;
  });
  await expect.poll(() => printed, { timeout: 100_000 }).toMatch(/coord run takes the rest|cannot go on/);
  expect(printed).toMatch(/Nobody answered.*The sessions have finished their tasks/s);
});
