// Task Master's tasks.json: `{tasks}`, or since version 0.17 `{<tag>: {tasks}}`.
import { type Draft, type Entry, sections } from "./draft.ts";
import { quoted, shown } from "./findings.ts";
import { isObject, type JsonObject } from "./json.ts";
import { readPriority, readState } from "./words.ts";

const FORMAT = "Task Master";

/** Each tag's name and contents. There are none if the object is something else. */
export function tagsOf(file: JsonObject): [string, JsonObject][] {
  const holdsTasks = (holder: JsonObject): boolean => Array.isArray(holder.get("tasks"));
  const tags = [...file.fields.values()].flatMap(({ key, value }): [string, JsonObject][] =>
    isObject(value) && holdsTasks(value) ? [[key, value]] : [],
  );
  return holdsTasks(file) ? [["master", file], ...tags] : tags;
}

function addTask(task: JsonObject, id: string, draft: Draft): Entry {
  const { line } = task;
  if (!task.text("id")) draft.problem(line, "The task has no id.");
  return draft.add({
    id,
    line,
    title: task.text("title"),
    description: sections([
      ["", task.text("description")],
      ["Details", task.text("details")],
      ["Test strategy", task.text("testStrategy")],
    ]),
    state: readState(task.text("status"), line, draft),
    priority: readPriority(task.text("priority"), line, draft),
    paths: task.texts("paths"),
    needs: [],
  });
}

const dependenciesOf = (task: JsonObject): string[] => [...task.texts("dependencies"), ...task.texts("depends_on")];

function addSubtasks(task: JsonObject, parent: Entry, prefix: string, draft: Draft): void {
  const parentId = parent.id.slice(prefix.length);
  // Some files give a subtask its whole id.
  const whole = (id: string): string => (id.startsWith(`${parentId}.`) ? id : `${parentId}.${id}`);
  const subtasks = task.objects("subtasks");
  const siblings = new Set(subtasks.map((subtask) => whole(subtask.text("id"))));
  for (const subtask of subtasks) {
    const id = whole(subtask.text("id"));
    const entry = addTask(subtask, prefix + id, draft);
    entry.parent = parent.id;
    entry.priority ??= parent.priority;
    for (const reference of dependenciesOf(subtask)) {
      // A bare number is a sibling if there is one, and otherwise a task.
      const sibling = whole(reference);
      const target = siblings.has(sibling) && sibling !== id ? sibling : reference;
      if (target === parentId) {
        draft.note(entry.line, "A subtask's dependency on its own parent is left out: the parent waits for it.");
        continue;
      }
      if (sibling === id && target !== id) {
        draft.note(entry.line, `${shown(entry.id)} names its own number, which is taken as task ${shown(target)}.`);
      }
      entry.needs.push(prefix + target);
    }
    addSubtasks(subtask, entry, prefix, draft);
  }
}

export function readTaskList(tasks: JsonObject[], draft: Draft, prefix = ""): string {
  for (const task of tasks) {
    const entry = addTask(task, prefix + task.text("id"), draft);
    entry.needs = dependenciesOf(task).map((id) => prefix + id);
    addSubtasks(task, entry, prefix, draft);
  }
  return FORMAT;
}

export function readTaskMaster(file: JsonObject, draft: Draft): string {
  const tags = tagsOf(file);
  for (const [tag, holder] of tags) {
    const prefix = tags.length > 1 && tag !== "master" ? `${tag}-` : "";
    readTaskList(holder.objects("tasks"), draft, prefix);
  }
  for (const { key, value } of file.fields.values()) {
    if (!isObject(value)) continue;
    if (/^meta(data)?$/i.test(key)) draft.name = value.text("projectName");
    else if (!Array.isArray(value.get("tasks"))) draft.note(value.line, `${quoted(key)} holds no list of tasks.`);
  }
  return FORMAT;
}
