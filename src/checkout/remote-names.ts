// The server reduces a remote to its path. These rules are for hosts where one repository has several paths.
import { projectName } from "../protocol/project-name.ts";

const URL_FORM = /^[a-z][a-z\d+.-]*:\/\/(?:[^/]*@)?([^/]*)\/(.*)$/;
const SCP_FORM = /^(?:[^/:]*@)?(\[[^\]]*\]|[^/:]+):(.*)$/;
const CODECOMMIT = /^codecommit:(?::[\w-]+:)?\/\/(?:[^@]*@)?(.+)$/;

export const isLocalRemote = (url: string): boolean => /^(?:file:|[a-z]:[\\/]|[^:]*(?:\/|$)(?<!:\/))/i.test(url);

function attempt(work: () => string): string | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Azure DevOps leaves the project out of a URL when the repository has the same name. */
function azureParts(host: string, path: string): (string | undefined)[] | undefined {
  const ssh = /^v3\/([^/]+)\/([^/]+)\/([^/]+)$/.exec(path);
  if (ssh) return ssh.slice(1);
  const account = /^([^.]+)\.visualstudio\.com(?::\d+)?$/.exec(host)?.[1];
  if (!account && !/^dev\.azure\.com(?::\d+)?$/.test(host)) return undefined;
  const whole = account ? `${account}/${path.replace(/^defaultcollection\//, "")}` : path;
  const web = /^([^/]+)\/(?:([^/]+)\/)?_(?:git|ssh)\/(?:_optimized\/|_full\/)?([^/]+)$/.exec(whole);
  return web ? [web[1], web[2] ?? web[3], web[3]] : undefined;
}

function pathsOf(url: string): string[] {
  const codeCommit = CODECOMMIT.exec(url);
  if (codeCommit) return [`v1/repos/${codeCommit[1]}`];
  const address = url.replace(/^[\w-]+::/, "");
  const [, host = "", raw = ""] = URL_FORM.exec(address) ?? SCP_FORM.exec(address) ?? [];
  const path = (attempt(() => decodeURIComponent(raw)) ?? raw)
    .replace(/\/+/g, "/")
    .replace(/^\/?(?:~\/)?/, "")
    .replace(/(?:\/?\.git)*\/?$/, "");
  const [organization, project, repository] = azureParts(host, path) ?? [];
  if (repository) {
    const web = `${project}/_git/${repository}`;
    return [`${organization}/${web}`, `v3/${organization}/${project}/${repository}`];
  }
  const isWeb = address.startsWith("http");
  // Bitbucket Server puts scm/ in its HTTP URLs, and Gerrit puts a/ in those that need a password.
  const bitbucket = isWeb && host !== "gitlab.com" && /(?:^|\/)scm\/([^/]+\/[^/]+)$/.exec(path)?.[1];
  if (bitbucket) return [bitbucket, path];
  if (host.endsWith(":7999")) return [path, `scm/${path}`];
  return [isWeb && /gerrit|review|googlesource/.test(host) ? path.replace(/^a\//, "") : path];
}

/** Characters that no project name may hold are spelled out, so that two names stay two. */
const spelled = (path: string): string =>
  path.replace(/[^\p{L}\p{N}\p{M}._~+@ /-]/gu, (character) => `+${Buffer.from(character).toString("hex")}`);

/** The project that a remote names, then the other names under which a team may already have it. */
export function namesOfRemote(url: string): string[] {
  const paths = isLocalRemote(url) ? [] : pathsOf(url.trim().toLowerCase()).map(spelled);
  return [...new Set([...paths, url].flatMap((name) => attempt(() => projectName(name)) ?? []))];
}
