// How well add_tasks points out near repeats, and whether that slows as tasks pile up.
import { readFileSync } from "node:fs";
import { startServer } from "../test/support/server.ts";
import { caller, interleave, median, timed, times } from "./load.ts";
import { printTable } from "./report.ts";

async function accuracy(server) {
  const lines = readFileSync(new URL("title-pairs.txt", import.meta.url), "utf8").match(/^[=!] .*/gm);
  const call = caller(server, "pairs");
  const halves = [[], []];
  for (const [index, line] of lines.entries()) {
    const titles = line.slice(2).split(" | ");
    const { ids, similar } = await call("add_tasks", { tasks: titles.map((title) => ({ title })) });
    for (const id of ids) await call("delete_task", { id });
    halves[index % 2].push({ line, same: line[0] === "=", flagged: Boolean(similar) });
  }
  for (const { line, same, flagged } of halves[0]) if (same !== flagged) console.log(`Wrong: ${line}`);
  const rows = halves.map((pairs, index) => {
    const right = pairs.filter(({ same, flagged }) => same && flagged).length;
    const of = (field) => `${right} of ${pairs.filter((pair) => pair[field]).length}`;
    return [index ? "Held out" : "For tuning", pairs.length, of("flagged"), of("same")];
  });
  printTable("Near repeats", ["", "Pairs", "Precision", "Recall"], rows);
}

/** A different word of six letters for each number. */
const word = (n) =>
  times(6, (at) => String.fromCharCode(97 + (Math.floor(((n + 1) * 190_921_013) / 26 ** at) % 26))).join("");

const TITLES = {
  "A numbered series": (n) => `Migrate the billing service table ${n}`,
  "All but one word shared": (n) => `Refactor the billing service ${word(n)} handler`,
  "Five words out of 500": (n) =>
    times(5, (at) =>
      word(
        word(5 * n + at)
          .split("")
          .reduce((sum, letter) => sum * 31 + letter.charCodeAt(0), 0) % 500,
      ),
    ).join(" "),
  "One title": () => "Refactor the billing service",
};

/** Gives a timed call beside so many open tasks. What it adds is cancelled, so that their number stays. */
async function addBeside(call, open, titleOf) {
  let count = 0;
  const add = (size) => call("add_tasks", { tasks: times(size, () => ({ title: titleOf(count++) })) });
  while (count < open) await add(1000);
  return (size) => async () => {
    let ids: string[];
    const elapsed = await timed(async () => {
      ({ ids } = await add(size));
    });
    while (ids.length) {
      const steps = ids.splice(0, 100).map((id) => ({ op: "update_task", args: { id, status: "cancelled" } }));
      await call("transact", { steps });
    }
    return elapsed;
  };
}

export async function similar() {
  const server = await startServer();
  try {
    await accuracy(server);
    const rows = [];
    for (const [name, titleOf] of Object.entries(TITLES)) {
      const projects = [];
      for (const open of [1000, 10_000])
        projects.push(await addBeside(caller(server, `similar-${rows.length}-${open}`), open, titleOf));
      for (const [size, rounds] of [
        [1, 60],
        [1000, 9],
      ]) {
        const [few, many] = (
          await interleave(
            rounds,
            projects.map((add) => add(size)),
          )
        ).map(median);
        rows.push([name, size, few.toFixed(1), many.toFixed(1), (many / few).toFixed(2)]);
      }
    }
    printTable("Adding tasks", ["Titles", "Added", "1,000 open: ms", "10,000 open: ms", "Ratio"], rows, "≤ 1.5");
  } finally {
    await server.stop();
  }
}
