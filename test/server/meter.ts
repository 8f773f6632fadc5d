// What Cloudflare would bill, from the cursors' own counts.
import { Directory } from "../../src/server/directory/directory.ts";
import { Database } from "../../src/server/kernel/database.ts";
import { Project } from "../../src/server/project/project.ts";
import { newProject } from "./support.ts";

const databases = new Set();
export const counts = { objectRequests: 0, alarmsSet: 0, alarmAt: Infinity };

/** Not vi.spyOn, which would keep the arguments of every call. */
function observe(prototype, name, see) {
  const original = prototype[name];
  prototype[name] = function (...args) {
    see(this, ...args);
    return original.apply(this, args);
  };
}

export async function startMeter() {
  observe(Database.prototype, "all", (db) => databases.add(db));
  for (const name of ["call", "fetch", "alarm", "webSocketClose"])
    observe(Project.prototype, name, () => counts.objectRequests++);
  for (const name of ["tokens", "noteListener", "addProject"])
    observe(Directory.prototype, name, () => counts.objectRequests++);
  await (await newProject()).inside((_, { storage }) =>
    observe(Object.getPrototypeOf(storage), "setAlarm", (_, time) =>
      Object.assign(counts, { alarmsSet: counts.alarmsSet + 1, alarmAt: time }),
    ),
  );
}

/** Setting the alarm is billed as a row written. */
export async function measure(work) {
  const totals = () => {
    const sum = (kind) => [...databases].reduce((rows, db) => rows + db.usage[kind], 0);
    return { read: sum("read"), written: sum("written") + counts.alarmsSet, objectRequests: counts.objectRequests };
  };
  const before = totals();
  await work();
  return Object.fromEntries(Object.entries(totals()).map(([name, total]) => [name, total - before[name]]));
}
