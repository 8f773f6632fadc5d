// A whole home folder after `useCheckout`, kept with placeholders where its path and the server's URL stood.
import { isUtf8 } from "node:buffer";
import { chmodSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { DAY } from "../../src/protocol/time.ts";
import { filesIn, write } from "./data-folder.ts";
import { LOCAL, PROGRAMS, restorePrograms } from "./init-files.ts";
import { companionsOf, type Server, tempFolder } from "./support.ts";
import { type Place, placeIn, Terminal, useCheckout } from "./use-checkout.ts";

interface UsedHome {
  /** When it was recorded, by the machine's clock. */
  at: number;
  files: Record<string, { mode: number; text?: string; base64?: string }>;
}

function readHome(home: string, url: string): UsedHome {
  const files: UsedHome["files"] = {};
  for (const name of filesIn(home).filter((file) => ![...PROGRAMS, ...LOCAL].includes(file))) {
    const bytes = readFileSync(join(home, name));
    const content = isUtf8(bytes)
      ? { text: bytes.toString().replaceAll(home, "{{HOME}}").replaceAll(url, "{{URL}}") }
      : { base64: bytes.toString("base64") };
    files[name] = { mode: statSync(join(home, name)).mode & 0o777, ...content };
  }
  return { at: Date.now(), files };
}

export async function recordUsedHome(dist: string, server: Server): Promise<UsedHome> {
  const home = tempFolder();
  const place = placeIn(home);
  const owner = new Terminal(place, "owner");
  const other = new Terminal(place, "other");
  try {
    await useCheckout(dist, server, place, owner, other);
  } finally {
    // The companion goes first, since it would close the conversations of agents that have died.
    for (const pid of companionsOf({ root: place.cwd })) process.kill(pid, "SIGKILL");
    owner.close();
    other.close();
  }
  return readHome(home, server.url);
}

/** A recorded home folder, pointed at `url`. Its times are moved up to now, since rescue copies are kept for days only. */
export function restoreUsedHome(release: string, url: string): Place {
  const { at, files }: UsedHome = JSON.parse(readFileSync(join(release, "used-home.json"), "utf8"));
  const home = tempFolder();
  const age = Date.now() - at;
  const filledIn = (text: string): string =>
    text
      .replace(/\b\d{13}\b/g, (time) => (Math.abs(Number(time) - at) < DAY ? String(Number(time) + age) : time))
      .replaceAll("{{HOME}}", home)
      .replaceAll("{{URL}}", url);
  for (const [name, { mode, text, base64 = "" }] of Object.entries(files)) {
    write(join(home, name), text === undefined ? Buffer.from(base64, "base64") : filledIn(text));
    chmodSync(join(home, name), mode);
  }
  restorePrograms(release, home);
  return placeIn(home);
}
