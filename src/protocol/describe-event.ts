import type { ProjectEvent } from "./event-types.ts";
import { brief, plural } from "./text.ts";

/** A session's or a token's name, with whose agent it is. */
export function withPerson(actor: string, person: string | undefined): string {
  if (!person) return actor;
  const whose = `${person}'s agent`;
  return actor === `token:${whose}` ? whose : `${actor} (${whose})`;
}

/** An event as one line for a person. */
export function describeEvent({ type, actor: actorName, data }: ProjectEvent): string {
  const text = (key: string): string => String(data[key] ?? "");
  const list = (key: string): string => {
    const items = (data[key] ?? []) as string[];
    const rest = Number(data.count ?? items.length) - 3;
    return items.slice(0, 3).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
  };
  const actor = withPerson(actorName, text("agent_of"));
  const named = (key: string): string => (text(key) === actorName ? actor : text(key));
  const who = named("session_id") || actor;
  const task = `“${text("title")}” (${text("id")})`;
  const lines: Record<string, string> = {
    "session.signed_on": `${who} signed on${data.machine ? ` from ${text("machine")}` : ""}`,
    "session.updated": `${who}: ${text("summary") || text("status") || "updated"}`,
    "session.taken_over": `${who} moved to a new terminal`,
    "session.signed_off": `${who} signed off${data.note ? `: ${text("note")}` : ""}`,
    "session.expired": `${who} expired`,
    "session.ended": `${actor} ended ${who}`,
    "data.stored": `${actor} wrote ${text("key") || list("keys")} in ${text("scope")}`,
    "data.deleted": `${actor} deleted ${data.key ? `${text("key")} in ` : ""}${text("scope")}`,
    "claim.granted": `${who} claimed ${list("paths")}`,
    "claim.renewed": `${who} renewed ${list("paths")}`,
    "claim.released":
      data.cause === "forced" ? `${actor} freed ${list("paths")} from ${who}` : `${who} released ${list("paths")}`,
    "claim.expired": `${who}'s claim on ${list("paths")} lapsed`,
    "task.added": `${actor} added ${task}`,
    "task.claimed": `${actor} took ${task}`,
    "task.updated": `${actor} updated ${task}`,
    "task.done": `${actor} finished ${task}`,
    "task.deleted": `${actor} deleted ${task}`,
    "task.imported": `${actor} imported ${plural(Number(data.count), "finished task")}`,
    "task.review": `${task} is ready for review`,
    "task.failed": `${task} failed`,
    "unmerged.reported": `${text("branch")} has unmerged work${data.count ? ` in ${list("paths")}` : ""}`,
    "unmerged.removed": `${text("branch")} no longer has unmerged work`,
    "unmerged.conflict": `${text("branch")} would conflict in ${list("paths")}`,
    "unmerged.resolved": `${text("branch")} has fewer conflicts in ${list("paths")}`,
    "landing.queued": `${who} queued ${text("label")} to land on ${text("branch")}`,
    "landing.updated": `${text("label")} in the landing queue: ${text("step")}`,
    "landing.left": `${text("label")} left the landing queue`,
    "message.sent": `${named("from")} → ${text("to")}: ${text("preview")}`,
    "message.acknowledged": `${named("by")} acknowledged message ${list("ids")}`,
    "message.revised": `${named("from")} ${data.final ? "finished" : "is writing"} message ${text("id")}`,
    "message.passed_on": `Message ${text("id")} went on to ${list("recipients")}`,
    "room.joined": `${who} joined room ${text("room")}`,
    "room.left": `${who} left room ${text("room")}`,
    "room.floor_given": `${text("turn")} has the floor in room ${text("room")}`,
    "note.added": `${actor} noted: ${text("preview")}`,
    "schedule.fired": `Schedule ${text("name")} ran`,
    "schedule.failed": `Schedule ${text("name")} failed: ${text("error")}`,
    "integration.paired": `${text("name")} paired on ${text("kind")}`,
    "integration.unpaired": `${actor} unpaired ${text("name")}`,
    "message.undeliverable": `Question ${text("id")} from ${text("from")} reached no chat`,
    "integration.failing": `The ${text("kind")} link is failing`,
    "integration.mended": `The ${text("kind")} link works again`,
    "project.replaced": "The project was restored from a copy",
    "stream.truncated": "Earlier events are no longer kept",
  };
  const [family, verb = ""] = type.split(".");
  const other =
    family === "task"
      ? `${task} is ${verb}`
      : `${actor} ${verb.replaceAll("_", " ")} ${family} ${text("name") || text("kind") || text("id")}`;
  return brief(lines[type] ?? other, 240);
}
