import { readlinkSync } from "node:fs";
import { hostname } from "node:os";

function pidNamespace(): string {
  try {
    return readlinkSync("/proc/self/ns/pid");
  } catch {
    return "";
  }
}

/**
 * A short name for where this process sees `home` from. A container can share the folder while its paths and process ids
 * mean other things, so sockets and process ids are filed under this. It is FNV-1a, since node:crypto is slow to load.
 */
export function scopeOf(home: string): string {
  let hash = 0x811c9dc5;
  for (const byte of Buffer.from([home, hostname(), process.getuid?.(), pidNamespace()].join("\n")))
    hash = Math.imul(hash ^ byte, 0x01000193);
  return (hash >>> 0).toString(36);
}
