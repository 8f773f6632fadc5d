import { cpSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { REPO, tempFolder } from "./support.ts";

/** Recordings are dated in the future, so that no session, token, retry or retention period in them runs out. */
export const RECORDED_AT = Date.UTC(2100, 0, 1, 12);

/** A copy of a build whose server believes that it is now `time`. Gives the path of its coord.js. */
export function withClockAt(dist: string, time: number): string {
  const copy = tempFolder();
  cpSync(dist, copy, { recursive: true });
  symlinkSync(join(REPO, "node_modules"), join(copy, "node_modules"), "junction");
  writeFileSync(join(copy, "package.json"), '{ "type": "module" }');
  const banner = `const CLOCK_SHIFT = ${time - Date.now()};
    globalThis.Date = ((Real) => class extends Real {
      constructor(...args) { super(...(args.length ? args : [Real.now() + CLOCK_SHIFT])); }
      static now() { return Real.now() + CLOCK_SHIFT; }
    })(Date);`;
  // The runtime rings alarms by the real clock, so their times are shifted back.
  const contents = `import * as worker from "./worker.js";
    export * from "./worker.js";
    export default worker.default;
    const shifted = (Base) => class extends Base {
      constructor(ctx, env) {
        const { storage } = ctx;
        const [set, get] = [storage.setAlarm.bind(storage), storage.getAlarm.bind(storage)];
        storage.setAlarm = (at) => set(at - CLOCK_SHIFT);
        storage.getAlarm = async () => { const at = await get(); return at && at + CLOCK_SHIFT; };
        super(ctx, env);
      }
    };
    export const Project = shifted(worker.Project);
    export const Directory = shifted(worker.Directory);`;
  buildSync({
    stdin: { contents, resolveDir: dist },
    outfile: join(copy, "worker.js"),
    banner: { js: banner },
    bundle: true,
    format: "esm",
    external: ["cloudflare:*", "node:*"],
    logLevel: "error",
  });
  return join(copy, "coord.js");
}

/** Puts this process's clock near the recording server's for a while, for stand-ins whose signatures hold the time. */
export async function atRecordedTime(work: () => Promise<unknown>): Promise<void> {
  const { now } = Date;
  const shift = RECORDED_AT - now();
  Date.now = () => now() + shift;
  try {
    await work();
  } finally {
    Date.now = now;
  }
}
