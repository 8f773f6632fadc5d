import { homedir } from "node:os";
import { join } from "node:path";

const APP = "session-coordinator";

/** Where `coord serve` keeps projects unless told otherwise. */
export function dataFolder(): string {
  if (process.env.XDG_DATA_HOME) return join(process.env.XDG_DATA_HOME, APP);
  if (process.platform === "darwin") return join(homedir(), "Library", "Application Support", APP);
  if (process.platform === "win32") return join(process.env.LOCALAPPDATA ?? join(homedir(), "AppData", "Local"), APP);
  return join(homedir(), ".local", "share", APP);
}

/** Where a person's own settings lie. It is apart from the data folder, which people back up, move and delete. */
export function configFolder(): string {
  if (process.env.XDG_CONFIG_HOME) return join(process.env.XDG_CONFIG_HOME, APP);
  if (process.platform === "win32") return join(process.env.APPDATA ?? join(homedir(), "AppData", "Roaming"), APP);
  return join(homedir(), ".config", APP);
}
