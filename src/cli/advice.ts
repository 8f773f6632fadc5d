// The server words its advice for an agent, which has tools. A person at a terminal has commands.

const AS_COMMANDS: [tool: RegExp, command: string][] = [
  [/list_tasks shows the ids\.$/, "coord tasks shows the ids."],
  [/See list_tasks with that id\.$/, "See coord tasks with that id."],
  [
    /Take another with claim_task\(\), or send_message to (.+)\.$/,
    "Ask them with coord send $1, or take it back as an admin in the dashboard (coord open).",
  ],
  [/Pass wait_seconds to claim_task, or take another\.$/, "Finish what it waits for first."],
  [/Use update_task, or another id\.$/, "Choose another --id, or edit it in the dashboard (coord open)."],
  [/Add it in the same call, or fix the id\.$/, "Add that first, or fix the id."],
  [/first set status: ready\.$/, "first run coord task retry."],
  [/Reply to it with send_message\.$/, "Reply to it with coord send --reply-to."],
  [/Call read_messages\.$/, "See: coord inbox"],
  [/Call join_room first\.$/, "Join it first, with coord call join_room."],
  [/ join_room makes one\.$/, " coord call join_room makes one."],
  [/^This route (?=needs )/, "This command "],
];

/** An error or a notice from the server, with its advice given as `coord` commands. */
export const forTerminal = (message: string): string =>
  AS_COMMANDS.reduce((text, [tool, command]) => text.replace(tool, command), message);
