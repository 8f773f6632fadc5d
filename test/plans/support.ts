import { readFileSync } from "node:fs";
import { readPlan } from "../../src/plans/read.ts";

export const sample = (name) => readFileSync(`test/fixtures/plans/${name}`, "utf8").replaceAll("\r\n", "\n");
export const read = (text) => readPlan(Buffer.from(text));
export const lines = (count, make) => Array.from({ length: count }, (_, index) => make(index + 1)).join("\n");
export const jsonl = (...records) => records.map((record) => JSON.stringify(record)).join("\n");

/** Each task as "id state priority < dependencies". */
export const outline = ({ tasks }) =>
  tasks.map(({ id, state, priority, depends_on }) =>
    [id, state, priority, depends_on.length && `< ${depends_on.toSorted().join(" ")}`].filter(Boolean).join(" "),
  );

export const needs = ({ tasks }) => Object.fromEntries(tasks.map(({ id, depends_on }) => [id, depends_on.toSorted()]));
