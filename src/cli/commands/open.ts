import { spawn } from "node:child_process";
import { once } from "node:events";
import { timeLeft } from "../../protocol/time.ts";
import { report } from "../../system/output.ts";
import { type Flags, Settings } from "../settings.ts";
import { signInLink } from "../sign-in-link.ts";

function opener({ BROWSER, DISPLAY, WAYLAND_DISPLAY }: NodeJS.ProcessEnv): string[] {
  if (BROWSER) return [BROWSER];
  if (process.platform === "darwin") return ["open"];
  if (process.platform === "win32") return ["rundll32", "url.dll,FileProtocolHandler"];
  return DISPLAY || WAYLAND_DISPLAY ? ["xdg-open"] : [];
}

/** Whether a browser was started. It is the person's, so it outlives this command. */
async function startBrowser(url: string): Promise<boolean> {
  const [program, ...args] = opener(process.env);
  if (!program) return false;
  const child = spawn(program, [...args, url], { stdio: "ignore", detached: true });
  child.unref();
  return once(child, "spawn").then(
    () => true,
    () => false,
  );
}

export async function openDashboard(flags: Flags & { print?: boolean }): Promise<void> {
  const link = await signInLink(new Settings(flags).server("admin"));
  const opened = !flags.print && (await startBrowser(link.url));
  const lead = opened ? "Opening the dashboard. If no browser appears," : "No browser could be started, so";
  report(flags, { ...link, opened }, () =>
    flags.print
      ? link.url
      : `${lead} open this link. It works once, within ${timeLeft(link.expires_at)}:\n\n  ${link.url}`,
  );
}
