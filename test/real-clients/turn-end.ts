// For agents whose stop hook can start another turn.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { isRunning } from "../../src/system/process-tree.ts";
import { type Driver, runAgent } from "../support/agents/agent.ts";
import { sharedServer } from "../support/shared-server.ts";
import { wiredFor } from "./scenario.ts";

export function testTurnEnd(driver: Driver) {
  const server = sharedServer();

  test(`${driver.name} takes one more turn for mail that came during its last reply`, {
    timeout: 180_000,
  }, async () => {
    const { repo, mate, place } = await wiredFor(server, driver);
    const watched = [];
    function noteWatchedProcess() {
      const [file] = readdirSync(join(repo.root, ".git/coord/open"));
      const { agent } = JSON.parse(repo.read(`.git/coord/open/${file}`));
      watched.push({ agent, runs: isRunning(agent) });
    }
    const run = await runAgent(driver, {
      ...place,
      steps: [
        async () => {
          noteWatchedProcess();
          await mate.call("send_message", { to: `${driver.name}_1`, body: "one more thing" });
        },
        noteWatchedProcess,
      ],
    });
    expect(run.code, run.stderr).toBe(0);
    expect(run.requests).toHaveLength(2);
    expect(run.shown().split("one more thing")).toHaveLength(2);
    // The process that stands for the session lasts as long as it does, and no longer.
    const { agent } = watched[0];
    expect(watched).toEqual([0, 1].map(() => ({ agent, runs: true })));
    expect(isRunning(agent)).toBe(false);
  });
}
