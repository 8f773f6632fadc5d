import { median, spread } from "./load.ts";

export function printTable(title, head, rows) {
  const cell = (value) => (typeof value === "number" ? Math.round(value).toLocaleString("en-US") : value);
  const line = (cells) => `| ${cells.map(cell).join(" | ")} |`;
  console.log([`\n### ${title}\n`, line(head), line(head.map(() => "---")), ...rows.map(line)].join("\n"));
}

export const rowsAgainstFirst = (names, samples) =>
  samples.map((times, index) => [names[index], ...spread(times), (median(times) / median(samples[0])).toFixed(2)]);
