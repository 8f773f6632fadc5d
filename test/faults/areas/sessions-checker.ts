// Reads a recorded history and lists what is wrong with it. It knows nothing of the server's code.
import { isDeepStrictEqual } from "node:util";
import { acknowledged } from "../calls.ts";

const byKey = (calls) => Map.groupBy(calls, (call) => call.args.key);

function* counters({ calls, data }) {
  for (const [key, group] of byKey(acknowledged(calls, "increment"))) {
    const final = data.counters[key] ?? 0;
    const ordered = group.toSorted((a, b) => a.result.new_value - b.result.new_value);
    if (final < group.length || new Set(ordered.map((call) => call.result.new_value)).size < group.length)
      yield `lost write: ${key}`;
    if (final > group.length) yield `applied twice: ${key} is ${final} after ${group.length} increments`;
    let latestStart = 0;
    for (const { start, end } of ordered) {
      if (end < latestStart) yield `out of order: ${key} gave a higher value to a call that began later`;
      latestStart = Math.max(latestStart, start);
    }
  }
}

function* registers({ calls, data }) {
  for (const [key, group] of byKey(acknowledged(calls, "store_data", "registers"))) {
    const chain = group.toSorted((a, b) => a.result.version - b.result.version);
    if (chain.some((call, index) => call.args.if_version !== (chain[index - 1]?.result.version ?? 0)))
      yield `lost update: ${key}`;
    if (data.registers[key] !== chain.at(-1).args.value) yield `lost write: ${key}`;
    for (const read of acknowledged(calls, "retrieve_data", "registers").filter((call) => call.args.key === key)) {
      const newer = chain.find((write) => write.result.version > read.result.version);
      if (newer && newer.end < read.start) yield `stale read: ${key} at version ${read.result.version}`;
    }
  }
}

/** Replays the log, and gives each grant's owner and the revision at which it ended. */
function* ownership({ events }, grants) {
  const owners = new Map();
  for (const { seq, type, data } of events) {
    const things = type.startsWith("claim.") ? data.paths : type.startsWith("task.") ? [`task ${data.id}`] : [];
    const owner = data.session_id ?? data.holder;
    for (const thing of things) {
      const grant = owners.get(thing);
      if (type === "claim.granted" || type === "task.claimed") {
        if (grant && grant.owner !== owner) yield `two owners: ${thing} went to ${owner} while ${grant.owner} had it`;
        owners.set(thing, grant?.owner === owner ? grant : { owner, end: Infinity });
        grants.set(seq, owners.get(thing));
      } else if (grant && (type === "claim.released" || type === "claim.expired" || data.holder === null)) {
        Object.assign(grant, { end: seq, how: type });
        owners.delete(thing);
      }
    }
  }
}

function* fences({ calls, data }, grants) {
  for (const { client, result } of [...acknowledged(calls, "claim_paths"), ...acknowledged(calls, "claim_task")]) {
    if (result.fence && grants.get(result.fence)?.owner !== client)
      yield `two owners: ${client} was given fence ${result.fence}, which is not its own`;
  }
  for (const [key, group] of byKey(acknowledged(calls, "store_data", "guarded"))) {
    for (const { args, result } of group) {
      if (!(result.version < grants.get(args.fence)?.end))
        yield `stale fence: ${args.fence} wrote ${key} at ${result.version}`;
    }
    if (data.guarded[key] !== group.length)
      yield `lost update: ${key} is ${data.guarded[key]} after ${group.length} writes under its lock`;
  }
}

function* tasks({ calls, tasks: final }, grants) {
  const status = new Map(final.map((task) => [task.id, task.status]));
  const added = acknowledged(calls, "add_tasks").flatMap((call) => call.result.ids);
  for (const id of added) if (!status.has(id)) yield `lost write: task ${id}`;
  if (status.size > added.length) yield "applied twice: a task exists whose adding was refused";
  const finished = new Set();
  for (const { args } of acknowledged(calls, "update_task")) {
    if (finished.has(args.id)) yield `applied twice: task ${args.id} was finished twice`;
    if (status.get(args.id) !== "done") yield `lost write: task ${args.id} is not done`;
    if (grants.get(args.fence)?.how !== "task.done") yield `stale fence: ${args.fence} finished task ${args.id}`;
    finished.add(args.id);
  }
}

function* mail({ calls }) {
  const sent = new Map(
    acknowledged(calls, "send_message").map(({ args, result }) => [args.body, { ...args, id: result.id }]),
  );
  const received = new Set();
  for (const [client, reads] of Map.groupBy(acknowledged(calls, "read_messages"), (call) => call.client)) {
    // A client passes each ack on its next read, so it must see no message in two reads.
    for (const { id, body } of reads.flatMap((call) => call.result.messages)) {
      if (received.has(body) || sent.get(body)?.id !== id) yield `applied twice: message ${body}`;
      if (sent.get(body)?.to !== client) yield `misdelivered: message ${body}`;
      received.add(body);
    }
  }
  for (const body of sent.keys()) if (!received.has(body)) yield `lost message: ${body}`;
}

function* log({ events, streamed }) {
  if (events.some((event, index) => event.seq !== index + 1)) yield "gap in the events: the log";
  if (!isDeepStrictEqual(streamed.slice(0, events.length), events))
    yield "gap in the events: the stream differs from the log";
}

export function check(history) {
  const grants = new Map();
  return [counters, registers, ownership, fences, tasks, mail, log].flatMap((rule) => [...rule(history, grants)]);
}
