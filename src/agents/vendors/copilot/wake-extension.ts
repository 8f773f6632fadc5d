import type { Checkout } from "../../../checkout/checkout.ts";
import { hookProgram } from "../../settings/hook-command.ts";
import { WAKE_EXIT_CODE } from "./dialect.ts";

export const EXTENSION_HEADER = "// Written by coord init.";

/** Copilot waits for every hook, so only an extension can wait for mail beside an idle session and then start a turn. */
export const wakeExtension = (
  checkout: Checkout,
): string => `${EXTENSION_HEADER} It wakes an idle session when mail arrives.
import { execFile } from "node:child_process";
import { joinSession } from "@github/copilot-sdk/extension";

const { command, args } = ${JSON.stringify(hookProgram(checkout, "copilot"))};
const session = await joinSession({});

// The waiting hook ends by itself when a turn starts, another takes its place or this process ends.
function waitForMail(after) {
  const waker = execFile(command, [...args, after, "wake"], { windowsHide: true }, (error, _, mail) => {
    if (error?.code === ${WAKE_EXIT_CODE}) session.send({ prompt: mail }).catch(() => {});
  });
  waker.stdin.on("error", () => {}).end(JSON.stringify({ sessionId: session.sessionId }));
}

session.on("session.idle", () => waitForMail("agentStop"));
// The session may have gone idle before this was loaded.
waitForMail("sessionStart");
`;
