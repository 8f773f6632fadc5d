import { spawn } from "node:child_process";
import { once } from "node:events";
import type { Message } from "../../client/types.ts";
import { describeEvent } from "../../protocol/describe-event.ts";
import { deadFilter, EVENT_TYPES } from "../../protocol/event-types.ts";
import { Failure } from "../../system/failure.ts";
import { formatMessage, report, warn } from "../../system/output.ts";
import { interruption } from "../../system/processes.ts";
import { type Flags, projectFrom } from "../settings.ts";
import { Mailbox, warnOfOutage } from "./mailbox.ts";

/** The message never becomes part of the command line, so no shell reads it as code. */
async function handOver(command: string, message: Message): Promise<number | null> {
  const env = {
    ...process.env,
    COORD_MESSAGE_ID: String(message.id),
    COORD_MESSAGE_FROM: message.from,
    COORD_MESSAGE_TO: message.to,
    COORD_MESSAGE_BODY: message.body.replaceAll("\0", ""),
  };
  const child = spawn(command, { shell: true, env, stdio: ["pipe", "inherit", "inherit"] });
  child.stdin.on("error", () => {}).end(`${JSON.stringify(message)}\n`);
  return (await once(child, "exit"))[0];
}

export async function listen(
  flags: Flags & { once?: boolean; exec?: string; ack?: boolean; as?: string },
): Promise<void> {
  const signal = interruption();
  const mailbox = await Mailbox.open(await projectFrom(flags), flags.as, "Listening for mail");
  warn(`Listening as ${mailbox.name}.`);
  try {
    for await (const { message, ack } of mailbox.messages(signal)) {
      if (!flags.exec) report(flags, message, () => formatMessage(message));
      const code = flags.exec ? await handOver(flags.exec, message) : 0;
      if (code !== 0) {
        const problem = `The command failed on message ${message.id} (exit code ${code}), which stays in the inbox.`;
        // A caller that acknowledges takes mail in order, so it must not go on past this message.
        if (flags.ack || flags.once) throw new Failure(problem);
        warn(`coord: ${problem}`);
      }
      if (flags.ack) await mailbox.acknowledge(ack, signal);
      if (flags.once) break;
    }
  } finally {
    await mailbox.close();
  }
}

export async function watch(flags: Flags & { since?: number; types?: string }): Promise<void> {
  const project = await projectFrom(flags);
  const dead = deadFilter(flags.types?.split(",") ?? []);
  if (dead !== undefined)
    throw new Failure(`No event has the type ${dead}. There are: ${EVENT_TYPES.join(", ")}.`, "invalid_argument");
  await project.as(undefined).call("get_changes", { limit: 1 });
  warn(`Watching ${project.name}. Press Ctrl-C to stop.`);
  const options = { since: flags.since, types: flags.types?.split(","), signal: interruption(), onDown: warnOfOutage };
  for await (const event of project.follow(options)) {
    if (!event) continue;
    report(
      flags,
      event,
      () => `${new Date(event.at).toLocaleTimeString()}  ${event.type.padEnd(20)}  ${describeEvent(event)}`,
    );
  }
}
