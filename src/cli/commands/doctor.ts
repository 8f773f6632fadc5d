import { rmSync } from "node:fs";
import { join, relative } from "node:path";
import { COMPANION_FAILURE } from "../../agents/companion/start.ts";
import { clientsOf, guardGaps, pendingApprovals } from "../../agents/setup/set-up.ts";
import { tryHooks, tryRelays } from "../../agents/setup/try-hooks.ts";
import { VENDORS } from "../../agents/vendors/index.ts";
import type { Vendor } from "../../agents/vendors/vendor.ts";
import { remoteNote } from "../../checkout/project.ts";
import { statePath } from "../../checkout/state/paths.ts";
import { Store } from "../../checkout/state/store.ts";
import { findBase } from "../../checkout/unmerged/scan.ts";
import { connect } from "../../client/connect.ts";
import type { FailingLink } from "../../protocol/admin.ts";
import { describeFailing } from "../../protocol/links.ts";
import { projectPath } from "../../protocol/project-name.ts";
import { plural } from "../../protocol/text.ts";
import { DAY, isRecent, timeLeft } from "../../protocol/time.ts";
import { codeOf, Failure, messageOf } from "../../system/failure.ts";
import { replaceFile } from "../../system/files.ts";
import type { LogEntry } from "../../system/log.ts";
import { readLog } from "../../system/log.ts";
import { report } from "../../system/output.ts";
import { serverAt } from "../server.ts";
import { type Flags, Settings } from "../settings.ts";
import { linesOffer, planFor } from "./init.ts";

interface Check {
  name: string;
  fix: string;
  /** Says what is right, or throws what is wrong. */
  run(settings: Settings): Promise<string>;
}

const CHECKS: Check[] = [
  {
    name: "url",
    fix: "Start the server, or give the right address: coord init --url <url> --token <token>",
    async run({ url }) {
      const health = await serverAt(url, "").json<{ name?: string; version?: string }>("GET", "/healthz", undefined, {
        timeoutMs: 10_000,
      });
      if (health.name !== "session-coordinator") throw new Failure(`${url} is not a Session Coordinator.`);
      return `${url} runs version ${health.version}`;
    },
  },
  {
    name: "token",
    fix: "Ask an admin for a link (coord invite), then: coord join <link>. With a token: coord init --token <token>",
    async run(settings) {
      const { name, role, agent, person } = await settings.server().whoami();
      if (!agent) return `${name}, ${role}`;
      if (!person || settings.hasGivenToken) return `${name}, ${role}; an agent token`;
      const own = await settings.server("person").whoami();
      return own.agent
        ? `an agent of ${person.name}, ${role}`
        : `${own.name}, ${own.role}; agents have a token of their own`;
    },
  },
  {
    name: "project",
    fix: "Name the right one: coord init --project <owner/repo>",
    async run(settings) {
      const server = settings.server();
      const name = await settings.projectName(server);
      await connect({ server, project: name }).call("get_context", { limit: 1 });
      const { existing_projects } = await server.whoami();
      if (existing_projects.includes(name)) return [name, ...remoteNote(name)].join(". ");
      const others = existing_projects.length ? ` The server has: ${existing_projects.slice(0, 10).join(", ")}.` : "";
      const usual = settings.usualProject;
      if (usual && usual !== name) throw new Failure(`Nobody uses ${name}, and this repository is ${usual}.${others}`);
      return `${name}, which nobody has used yet.${others}`;
    },
  },
  {
    name: "hooks",
    fix: "In the repository, run: coord init",
    async run(settings) {
      const { checkout, config } = settings;
      if (!checkout) return "not checked, since this is not a repository";
      if (!config && (await settings.server().whoami()).role === "reader")
        return "not needed, since a reader only looks";
      if (!config) throw new Failure("The hooks are missing: coord init has not been run here.");
      const stale = planFor(checkout, config).changes.map(({ path }) => relative(".", path));
      if (stale.length)
        throw new Failure(`Hooks or client settings are missing or out of date in ${stale.join(", ")}.`);
      await serverAt(config.url, config.token)
        .whoami()
        .catch((error: unknown) => {
          throw new Failure(`The hooks' own saved settings do not work. ${messageOf(error)}`);
        });
      const tried = tryHooks(checkout, config);
      tryRelays(checkout);
      return `set up for ${config.clients.join(", ")}; edits: ${config.edits}; commit guard: ${config.gitGuard ? "on" : "off"}; ${plural(tried, "hook command")} ran`;
    },
  },
  {
    name: "state",
    fix: "Free some space, or give yourself permission to write there.",
    async run({ checkout, config }) {
      if (!checkout || !config) return "none is kept here";
      const probe = join(checkout.stateDir, `doctor-${process.pid}`);
      try {
        replaceFile(probe, "Written by coord doctor, to see that it can be.");
        rmSync(probe);
      } catch (error) {
        throw new Failure(`${checkout.stateDir} cannot be written (${codeOf(error)}), so new work is not recorded.`);
      }
      return `${relative(".", checkout.stateDir)} can be written`;
    },
  },
  {
    name: "settings",
    fix: "Remove that setting, or ask whoever manages it.",
    async run({ checkout, config }) {
      const blockers = clientsOf(config).flatMap((name) => {
        const { title, hookBlockers }: Vendor = VENDORS[name];
        return (checkout && hookBlockers?.(checkout))?.map((text) => `${title} runs no hooks: ${text}`) ?? [];
      });
      if (blockers.length) throw new Failure(blockers.join(" "));
      return "none was found that turns hooks off";
    },
  },
];

const LOG_WARNINGS = 3;

/** What went wrong for the hooks in the last day: the latest of each kind, and how often. */
function loggedTrouble(stateDir: string): string[] {
  const kinds = new Map<string, { count: number; last: LogEntry }>();
  for (const entry of readLog(statePath(stateDir, "log"))) {
    if (!isRecent(Date.parse(entry.at), DAY) || (entry.kind === "decision" && entry.decision !== "unchecked")) continue;
    const key = entry.kind === "error" ? entry.what : entry.kind;
    const count = (kinds.get(key)?.count ?? 0) + 1;
    kinds.delete(key);
    kinds.set(key, { count, last: entry });
  }
  return [...kinds.values()].slice(-LOG_WARNINGS).map(({ count, last }) => {
    const summary = {
      decision: `${plural(count, "step")} went unchecked`,
      healed: `${plural(count, "damaged file")} healed, last ${last.what}`,
      error: `Hooks could not ${last.what}`,
    }[last.kind];
    return `${summary} (${new Date(last.at).toLocaleString("sv")}: ${last.why}). See: coord logs --hooks`;
  });
}

/** What deserves a look, though the set-up is sound. */
async function warningsFor({ checkout, config }: Settings): Promise<{ check: string; detail: string }[]> {
  if (!checkout || !config) return [];
  const failure = new Store(checkout.stateDir).get(COMPANION_FAILURE)?.trim();
  const companion = failure
    ? [`It could not start, so hooks are slower and long commands are not kept alive: ${failure}`]
    : [];
  const lacksBase = checkout.gitDir && config.edits === "lines" && !(await findBase(checkout.root, config.base));
  const base = `There is no base branch ${config.base ?? "yet"}, so only uncommitted work is reported. Create or fetch it, or name another: coord init --base <branch>`;
  return [
    ...(lacksBase ? [{ check: "base", detail: base }] : []),
    ...(await pendingApprovals(checkout, config)).map((detail) => ({ check: "approve", detail })),
    ...guardGaps(checkout, config).map((detail) => ({ check: "commits", detail })),
    ...linesOffer(checkout, config).map((detail) => ({ check: "edits", detail })),
    ...companion.map((detail) => ({ check: "companion", detail })),
    ...loggedTrouble(checkout.stateDir).map((detail) => ({ check: "log", detail })),
  ];
}

/** Once a token has expired, the hooks can guard nothing. */
async function accessWarning(settings: Settings): Promise<{ check: string; detail: string }[]> {
  const { expires_at } = await settings.server().whoami();
  if (!expires_at || Date.parse(expires_at) - Date.now() > 7 * DAY) return [];
  const detail = `Your access ends in ${timeLeft(expires_at)}, at ${expires_at}, and edits are not guarded after that. To stay, ask for a new link.`;
  return [{ check: "access", detail }];
}

/** A failing link leaves this machine's set-up sound, and an older server cannot say. */
async function linkWarnings(settings: Settings): Promise<{ check: string; detail: string }[]> {
  const server = settings.server();
  const path = `/api/links/${projectPath(await settings.projectName(server))}`;
  const { failing } = await server.json<{ failing: FailingLink[] }>("GET", path).catch(() => ({ failing: [] }));
  return failing.map((link) => ({ check: "link", detail: describeFailing(link) }));
}

/** Each check needs those before it, so the first failure is the cause. */
export async function doctor(flags: Flags): Promise<void> {
  const settings = new Settings(flags);
  const checks: { check: string; ok: boolean; detail: string; fix?: string }[] = [];
  for (const { name, fix, run } of CHECKS) {
    try {
      checks.push({ check: name, ok: true, detail: await run(settings) });
    } catch (error) {
      checks.push({ check: name, ok: false, detail: messageOf(error), fix });
      process.exitCode = 1;
      break;
    }
  }
  const ok = checks.every((check) => check.ok);
  // A chat needs no hooks, so its failures are shown wherever the project can be reached.
  const links = checks.some(({ check, ok }) => check === "project" && ok) ? await linkWarnings(settings) : [];
  const warnings = ok ? [...(await accessWarning(settings)), ...links, ...(await warningsFor(settings))] : links;
  report(flags, { ok, checks, warnings }, () =>
    [
      ...checks.map(
        ({ check, ok, detail, fix }) =>
          `${ok ? "ok  " : "FAIL"}  ${check.padEnd(9)} ${detail}${fix ? `\n\nFix: ${fix}` : ""}`,
      ),
      ...warnings.map(({ check, detail }) => `warn  ${check.padEnd(9)} ${detail}`),
    ].join("\n"),
  );
}
