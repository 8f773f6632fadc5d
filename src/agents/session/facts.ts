// All that hooks remember about a conversation: each fact's file name, type and lifetime.
import type { Checkout } from "../../checkout/checkout.ts";
import { anyText, boolean, listOf, number, optional, pair, record, text } from "../../checkout/state/shapes.ts";
import { fact, family } from "../../checkout/state/store.ts";
import type { OtherWork } from "../../protocol/unmerged.ts";
import type { ProcessId } from "../../system/process-tree.ts";

/** A file as one conversation left it. */
export interface OwnedFile {
  /** See `treeName`. A record of release 4d8227d has only `root`. */
  tree?: string | undefined;
  root: string;
  path: string;
  at: number;
  stamp: string;
  head: string | undefined;
}

/** When a command ran. The files that it changed are found later by their times, so a lone session never waits for git. */
export interface CommandSpan extends Pick<OwnedFile, "tree" | "root"> {
  from: number;
  to: number;
}

export interface RunningCommand {
  line: string;
  checkout: Checkout;
  head: string | undefined;
  /** Each path that held another conversation's work, and whose. */
  owners: { path: string; id: string; vendor: string }[];
}

/** What the hook before a tool leaves for the hook after it, and for other sessions that look in between. */
export interface RunningTool {
  from: number;
  /** For an edit, its files by absolute path. For a command, the files of `owners`. */
  stamps: [path: string, stamp: string][];
  command?: RunningCommand;
}

/** A change that a conversation made while another's command was running. Unlike ownership, it outlasts a revert. */
export interface Touch {
  root: string;
  path: string;
  stamp: string;
  at: number;
  /** The work vanished during a command that does not name the file, so the other command may have been the cause. */
  doubtful: boolean;
}

/** What the check before an edit learned: the files that it asked about, and the others' work on them. */
export interface CheckedEdit {
  paths: string[];
  others: OtherWork[];
}

/** A path that one agent of the conversation has claimed or edited. */
export interface SubagentHold {
  agent: string;
  path: string;
  via: "call" | "edit";
  shared?: boolean;
  at: number;
}

const RUNNING_COMMAND = record<RunningCommand>({
  line: anyText,
  checkout: record({ root: text, stateDir: text }),
  owners: listOf(record({ path: text, id: text, vendor: text })),
});

export const FACTS = {
  // By agent, and then by tool call.
  toolStartedAt: family("running-", number, { until: "tool" }),
  runningTool: family(
    "watch-",
    record<RunningTool>({ from: number, stamps: listOf(pair), command: optional(RUNNING_COMMAND) }),
    { until: "tool", spare: true },
  ),
  checkedEdit: family("checked-", record<CheckedEdit>({ paths: listOf(text), others: listOf(record({})) }), {
    until: "tool",
  }),

  /** The agent is in a turn, so mail need not wake it. */
  busy: fact("busy", text, { until: "turn" }),

  /** By agent. A subagent's go when it ends. */
  holds: family("holds-", listOf(record<SubagentHold>({ agent: text, path: text, at: number })), {
    until: "conversation",
    spare: true,
  }),
  touch: family("touched-", record<Touch>({ root: text, path: text, stamp: text, at: number, doubtful: boolean }), {
    until: "conversation",
  }),
  /** The state folder of each other repository in which the conversation has edited. */
  visited: family("visited-", text, { until: "conversation", spare: true }),
  /** By handle: when the server last said that the session is live. Absent once it has signed off. */
  renewedAt: family("renewed-", number, { until: "conversation" }),
  briefedAt: fact("briefed", number, { until: "conversation" }),
  /** Names the one background hook that may wake the agent. */
  waker: fact("waker", text, { until: "conversation" }),
  /** The ids of the permission requests that wait for a person, separated by spaces. */
  openQuestions: fact("asking", text, { until: "conversation" }),
  hasWarnedOfDisk: fact("warned-of-disk", text, { until: "conversation" }),

  // These are still needed when the conversation is resumed.
  /** The handle of the session that `coord run` has lent to the agent. */
  runnerHandle: fact("runner", text, { until: "forgotten" }),
  /** By agent: the handle that it got by signing on under a name of its own. */
  adoptedHandle: family("handle-", text, { until: "forgotten", spare: true }),
  /** By handle, as the server last gave them. */
  sessionName: family("name-", text, { until: "forgotten", spare: true }),
  sessionTtl: family("ttl-", number, { until: "forgotten" }),
  /** By handle: how far into the mail the model has been shown, and the time and earlier position of the last change. */
  mailShown: family("shown-", number, { until: "forgotten" }),
  mailShownBefore: family("last-shown-", text, { until: "forgotten" }),
  /** By note and agent. */
  noteShown: family("note-", text, { until: "forgotten" }),
  /** By agent, and then in order: text that waits for an event that can carry it to the model. */
  queuedText: family("deferred-", text, { until: "forgotten" }),
  /** The same for the main agent, and worth starting another turn for. */
  urgentText: family("overwritten-", text, { until: "forgotten" }),
  /** A message that the server has not taken yet. */
  unsentMail: family("unsent-", record<{ to: string; body: string }>({ to: text, body: text }), { until: "forgotten" }),
  /** By a hash of the tree and the path. */
  ownedFile: family("owns-", record<OwnedFile>({ root: text, path: text, at: number, stamp: text }), {
    until: "forgotten",
    spare: true,
  }),
  commandSpans: fact("spans", listOf(record<CommandSpan>({ root: text, from: number, to: number })), {
    until: "forgotten",
    spare: true,
  }),
  /** The agent's process, and when it was found dead. */
  killed: fact(
    "killed",
    record<{ scope: string; since: number; agent?: ProcessId | undefined }>({ scope: text, since: number }),
    { until: "forgotten" },
  ),
  hasWarnedOfOutage: fact("warned", text, { until: "forgotten" }),
  serverTimedOutAt: fact("timed-out", number, { until: "forgotten" }),
  /** By argument or operation: when the server was found to be too old for it. */
  unsupportedAt: family("unsupported-", number, { until: "forgotten" }),
};
