import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Args, Result } from "../../client/types.ts";
import { Field, Form, splitList, type Values } from "../parts/controls.tsx";
import { useWorkspace } from "../workspace.ts";
import { PRIORITIES } from "./task-data.ts";

export type WholeTask = Result<"list_tasks">["tasks"][number];

type TaskFields = Partial<Args<"add_tasks">["tasks"][number]>;

const valuesOf = (task?: WholeTask): Values => ({
  title: task?.title ?? "",
  description: task?.description ?? "",
  priority: task?.priority ?? "normal",
  depends_on: task?.depends_on?.join(", ") ?? "",
  requires: task?.requires?.join(", ") ?? "",
  contexts: task?.contexts?.join(", ") ?? "",
  paths: task?.paths?.join("\n") ?? "",
});

/** A path can hold a comma, so paths go by line. */
const parsed = (name: string, text: string): string | string[] =>
  name === "paths"
    ? splitList(text, /\n/)
    : ["depends_on", "requires", "contexts"].includes(name)
      ? splitList(text)
      : text;

/** Saves only the fields that were changed, so that it does not undo what a session did meanwhile. */
export function TaskForm({ task, save }: { task?: WholeTask; save(fields: TaskFields): Promise<unknown> }): VNode {
  const { isAdmin } = useWorkspace();
  const [start] = useState(() => valuesOf(task));
  const changed = (values: Values): TaskFields =>
    Object.fromEntries(
      Object.entries(values).flatMap(([name, text]) => (text === start[name] ? [] : [[name, parsed(name, text)]])),
    );
  return (
    <Form submit={(values) => save(changed(values))}>
      <Field label="Title" name="title" value={start.title} required />
      <Field label="Description" name="description" value={start.description} kind={4} />
      <div class="fields">
        <Field label="Priority" name="priority" value={start.priority} kind={PRIORITIES} />
        <Field label="Depends on" name="depends_on" value={start.depends_on} hint="Task ids, with commas" />
        <Field label="Roles needed" name="requires" value={start.requires} hint="With commas" />
        <Field label="Contexts" name="contexts" value={start.contexts} hint="Names, with commas" />
      </div>
      {(!task?.holder || isAdmin) && (
        <Field
          label="Paths"
          name="paths"
          value={start.paths}
          kind={2}
          hint="One a line. They are claimed with the task."
        />
      )}
      <div class="row end">
        <button type="submit" class="primary">
          Save
        </button>
      </div>
    </Form>
  );
}
