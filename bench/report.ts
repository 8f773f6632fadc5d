import { median, spread } from "./load.ts";

/** `target` adds a last column. It is one text for every row, or a function of the row and its index. */
export function printTable(title, head, rows, target?) {
  const cell = (value) => (typeof value === "number" ? Math.round(value).toLocaleString("en-US") : value);
  const line = (cells) => `| ${cells.map(cell).join(" | ")} |`;
  const targetOf = (row, index) => (typeof target === "function" ? (target(row, index) ?? "") : target);
  const columns = target ? [...head, "Target"] : head;
  const body = target ? rows.map((row, index) => [...row, targetOf(row, index)]) : rows;
  console.log([`\n### ${title}\n`, line(columns), line(columns.map(() => "---")), ...body.map(line)].join("\n"));
}

/** Targets by the row's position. */
export const byRow = (targets) => (_, index) => targets[index];

export const rowsAgainstFirst = (names, samples) =>
  samples.map((times, index) => [names[index], ...spread(times), (median(times) / median(samples[0])).toFixed(2)]);
