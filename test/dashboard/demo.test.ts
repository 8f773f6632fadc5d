import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { launch, signIn } from "../support/browser.ts";
import { cleanEnv, REPO, tempFolder } from "../support/server.ts";

test("the demo asks its question, finishes once answered, and leaves nothing behind", async () => {
  const TMPDIR = tempFolder();
  const demo = spawn(process.execPath, ["scripts/demo/main.ts"], {
    cwd: REPO,
    env: { ...cleanEnv(), TMPDIR, COORD_DEMO_BEAT_MS: "0" },
  });
  const browser = launch();
  onTestFinished(async () => {
    demo.kill();
    await (await browser).close();
  });
  const [, url, token] = /Open (\S+) .*\s+(\w+)/.exec(String((await once(demo.stdout, "data"))[0]));
  const page = await (await browser).newPage();
  await signIn(page, url, token);
  await page.getByRole("link", { name: "Branches 1" }).waitFor();
  await page.getByRole("button", { name: "Keep the cart" }).click();
  await page.getByText("10 done").waitFor();
  demo.kill("SIGINT");
  await once(demo, "close");
  expect(readdirSync(TMPDIR)).toEqual([]);
});
